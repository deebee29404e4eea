// Accumulates the results of one task of a pass: value, gradient, information or values by point.
#pragma once

#include "likelihood/scheme.hpp"
#include "likelihood/source.hpp"

namespace levyfit {

class Tally {
 public:
  Tally(const Request& request, const Scheme& scheme, const Constants& constants);

  bool derivatives() const { return request_.derivatives(); }
  /// Whether the task may stop early: the sum is already not finite, and no values by point are
  /// wanted.
  bool hopeless() const;
  const Stage& choose(const SummandStages& stages) const;

  // For each block, call add_summands once, add_derivatives for each stage, and then end_block.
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
  /// How many rows of Request::points a report fills.
  std::size_t reported_rows_ = 0;
  Totals totals_;
  std::vector<std::pair<const Stage*, Blocks>> sums_;
  std::vector<double> power_sums_;
  Blocks scores_;
  /// The scores along Request::directions. Absent if those are the parameters' own axes.
  std::optional<Blocks> projections_;
};

}  // namespace levyfit
