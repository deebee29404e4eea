// A function of a standard variate that no formula gives, such as the stable log-density.
#pragma once

#include <memory>
#include <span>

namespace levyfit {

// Places among the results of a look-up: the value, then its derivatives.
inline constexpr int kByVariate = 1, kByShape = 2;

/// For one shape. Threads may share it.
class LawTable {
 public:
  virtual ~LawTable() = default;

  /// `count` is a multiple of kMaxLanes. `log_length` is null unless the graph gave one.
  virtual void evaluate(const double* z, const double* log_length, int count,
                        double* const* out) const = 0;
};

/// Makes the table of a shape, with derivatives or without, to serve about so many points.
using Tabulate = std::shared_ptr<const LawTable> (*)(std::span<const double> shape,
                                                     bool derivatives, std::size_t points);

}  // namespace levyfit
