// The interface for functions of a standard variate that have no closed form, such as the stable
// log-density.
#pragma once

#include <memory>
#include <span>

namespace levyfit {

// Indices of a look-up's results: the value is at 0, its derivative in the variate at kByVariate,
// and its derivatives in the shape parameters from kByShape on.
inline constexpr int kByVariate = 1, kByShape = 2;

/// The function for fixed shape parameters. Thread-safe.
class LawTable {
 public:
  virtual ~LawTable() = default;

  /// Writes result k at z[i] to out[k][i]. `count` is a multiple of kMaxLanes. `log_length`, the
  /// log of each point's time step, is null unless it was passed to Graph::look_up.
  virtual void evaluate(const double* z, const double* log_length, int count,
                        double* const* out) const = 0;
};

/// Makes the table for a `shape`. `points` is the expected number of evaluations.
using Tabulate = std::shared_ptr<const LawTable> (*)(std::span<const double> shape,
                                                     bool derivatives, std::size_t points);

}  // namespace levyfit
