// The log-density of one stable law, interpolated in α and β from a Patch shared by nearby laws.
//
// Building a Table costs as much as evaluating some ten thousand points, and a fit needs a new
// table at each iteration, which dominates on a short series. This table costs a tenth as much. Its
// values depend only on the law and the point, not on earlier calls.
#pragma once

#include <memory>

#include "stable/patch.hpp"
#include "stable/table.hpp"

namespace levyfit::stable {

class InterpolatedTable {
 public:
  /// `patch` must contain (α, |β|). The other arguments are as for Table, except that
  /// Quantity::probability is not supported.
  InterpolatedTable(const Patch& patch, double alpha, double beta,
                    Parameterization parameterization, Quantity quantity, std::size_t points);

  /// As Table::evaluate.
  void evaluate(const double* x, int count, double* const* out) const;

 private:
  void fill(int left, int slot) const;
  /// Recomputes `out` from an ordinary Table at the points whose `densities` are not positive.
  void evaluate_rest(const double* x, const double* densities, int count, double* const* out) const;

  const Patch& patch_;
  Shape shape_;
  Quantity quantity_;
  std::size_t points_;
  Patch::Basis by_alpha_, by_beta_;
  LawInPatch law_;
  /// Polynomials for the density (not its logarithm) and its derivatives in x, α and β.
  Piecewise pieces_;
  /// The fallback for points beyond the patch, and for light tails where the patch is inaccurate.
  mutable std::unique_ptr<const Table> rest_;
  mutable std::once_flag rest_made_;
};

}  // namespace levyfit::stable
