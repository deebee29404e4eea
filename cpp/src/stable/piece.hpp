// Fitting one polynomial piece of a Table, by interpolation at Chebyshev nodes.
#pragma once

#include <optional>

#include "stable/law.hpp"
#include "stable/quadrature.hpp"
#include "stable/table_kernel.hpp"

namespace levyfit::stable {

/// An interval of the native coordinate.
struct Interval {
  double centre, radius;
};

using Samples = std::array<Values, kPieceTerms>;

/// The Values at the nodes of `interval`; empty where the expansion is not accurate enough.
std::optional<Samples> sample_expansion(const Shape& shape, Quantity quantity,
                                        const Expansion& expansion, Interval interval);

/// The same by a quadrature for each node.
Samples sample_law(const Law& law, Quantity quantity, Interval interval);

/// Where the samples of an interval lie.
std::array<double, kPieceTerms> nodes_of(Interval interval);

/// Empty where a polynomial cannot follow the samples. `caution` divides the tolerances.
std::optional<Piece> interpolate(const Samples& samples, Quantity quantity, Interval interval,
                                 double caution);

}  // namespace levyfit::stable
