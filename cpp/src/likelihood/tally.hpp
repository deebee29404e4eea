// How one task of a pass gathers what the pass is asked for.
#pragma once

#include "likelihood/scheme.hpp"
#include "likelihood/source.hpp"

namespace levyfit {

class Tally {
 public:
  Tally(const Request& request, const Scheme& scheme, const Constants& constants);

  bool derivatives() const { return request_.derivatives(); }
  /// Whether the result is already known to be -infinity, and nothing else is wanted.
  bool hopeless() const;
  const Stage& choose(const SummandStages& stages) const;

  // For each block: the summands once, the derivatives for each stage, then end_block.
  void add_summands(const Stage& stage, Blocks& registers, const Rows& rows);
  void add_derivatives(const Stage& stage, Blocks& registers, int count);
  void end_block(const Rows& rows);

  Totals finish();

 private:
  /// Whether the score of each point is needed.
  bool per_point() const;
  Blocks& project(int count);

  const Request& request_;
  const Constants& constants_;
  const FreeSplines& free_splines_;
  /// The rows of Request::points that a report fills.
  std::size_t reported_rows_ = 0;
  Totals totals_;
  std::vector<std::pair<const Stage*, Blocks>> sums_;
  std::vector<double> power_sums_;
  Blocks scores_;
  /// Absent if the directions are the parameters themselves.
  std::optional<Blocks> projections_;
};

}  // namespace levyfit
