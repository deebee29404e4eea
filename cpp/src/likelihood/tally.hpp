// What a pass over the transitions is asked for, and how one task gathers it.
#pragma once

#include "likelihood/scheme.hpp"
#include "likelihood/source.hpp"

namespace levyfit {

struct Request {
  enum class Kind { value, gradient, information, moments, points, variates, scores, quantiles };

  bool derivatives() const {
    return kind != Kind::value && !pointwise() && kind != Kind::quantiles;
  }

  bool pointwise() const { return kind == Kind::points || kind == Kind::variates; }

  Kind kind;
  /// For information: directions in the space of the parameters, one after the other.
  std::span<const double> directions = {};
  /// Rows as long as the series, the first of log-densities. For points, the variates of each state
  /// follow, and then their probabilities, which variates leave out. For scores, the derivatives in
  /// each parameter follow. For quantiles, of a hidden state, there is instead a row for each of
  /// the `probabilities`.
  std::span<double> points = {};
  std::span<const double> probabilities = {};
};

struct Totals {
  void add(const Totals& other);

  double value = 0;
  std::vector<double> gradient = {};
  /// The outer product of the scores along the directions.
  std::vector<double> information = {};
  /// Those of the FreeSplines.
  std::vector<double> moments = {};
};

class Tally {
 public:
  Tally(const Request& request, const Scheme& scheme, const Constants& constants);

  bool derivatives() const { return request_.derivatives(); }
  /// Whether the result is already known to be -infinity, and nothing else is wanted.
  bool hopeless() const;
  const Stage& choose(const DensityStages& stages) const;

  // For each block: the densities once, the derivatives for each stage, then end_block.
  void add_densities(const Stage& stage, Blocks& registers, const Rows& rows);
  void add_derivatives(const Stage& stage, Blocks& registers, int count);
  void end_block(const Rows& rows);

  Totals finish();

 private:
  bool per_point() const;
  Blocks& project(int count);

  const Request& request_;
  const Constants& constants_;
  const FreeSplines& free_splines_;
  /// The rows of Request::points after the first.
  std::size_t further_rows_;
  Totals totals_;
  std::vector<std::pair<const Stage*, Blocks>> sums_;
  std::vector<double> power_sums_;
  Blocks scores_;
  /// Absent if the directions are the parameters themselves.
  std::optional<Blocks> projections_;
};

}  // namespace levyfit
