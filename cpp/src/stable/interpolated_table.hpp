// The log-density of one law, from the Patch that all laws near it share.
//
// A Table costs as much to fill as a pass over some ten thousand points, and a short fit needs a
// new one at each step. This costs a tenth of that. Its values depend on the law and the point
// alone.
#pragma once

#include <memory>

#include "stable/patch.hpp"
#include "stable/table.hpp"

namespace levyfit::stable {

class InterpolatedTable {
 public:
  /// `patch` holds α and |β|. The other arguments are those of Table, but `quantity` is no
  /// probability.
  InterpolatedTable(const Patch& patch, double alpha, double beta,
                    Parameterization parameterization, Quantity quantity, std::size_t points);

  /// As Table::evaluate.
  void evaluate(const double* x, int count, double* const* out) const;

 private:
  void fill(int left, int slot) const;
  /// Overwrites the points at which the `densities` are zero by the values of a Table.
  void evaluate_rest(const double* x, const double* densities, int count, double* const* out) const;

  const Patch& patch_;
  Shape shape_;
  Quantity quantity_;
  std::size_t points_;
  Patch::Basis by_alpha_, by_beta_;
  LawInPatch law_;
  /// Of the density itself and its three derivatives.
  Piecewise pieces_;
  /// For the points beyond the patch, and for light tails that it holds to too few digits.
  mutable std::unique_ptr<const Table> rest_;
  mutable std::once_flag rest_made_;
};

}  // namespace levyfit::stable
