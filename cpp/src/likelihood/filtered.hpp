// The likelihood of a measured state. A filter forgets where it began, so stretches of the series
// are filtered apart, each with a margin on both sides, and on as many threads as there are.
#pragma once

#include "likelihood/tally.hpp"
#include "measurement/windows.hpp"

namespace levyfit {

struct GridReport {
  /// The share of the transitions that the grid resolves.
  double resolved = 1;
  /// About the number of pairs of nodes for each, if that depends on the parameters.
  double work = 1;
};

class Filtered {
 public:
  /// `refinement` multiplies the number of nodes.
  Filtered(Series series, const Dynamics& dynamics, double refinement);

  const Samples& samples() const { return samples_; }

  /// Points belong to the row before their sample, and have no variate. The information is that of
  /// batches of rows, whose scores are nearly independent.
  Totals evaluate(const Scheme& scheme, const Constants& constants, const Request& request,
                  const Execution& execution) const;

  GridReport report(const Scheme& scheme, const Constants& constants) const;

 private:
  class Stretch;

  FilterSetting setting(const Scheme& scheme, const Constants& constants) const;

  Samples samples_;
  double refinement_;
  Windows::Range range_;
};

}  // namespace levyfit
