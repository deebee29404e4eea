// Fitting one polynomial piece of a Table, by interpolation at Chebyshev nodes.
#pragma once

#include <optional>

#include "stable/law.hpp"
#include "stable/quadrature.hpp"
#include "stable/table_kernel.hpp"

namespace levyfit::stable {

/// An interval in the coordinate Point::native.
struct Interval {
  double centre, radius;
};

using Samples = std::array<Values, kPieceTerms>;

/// The Values at the nodes of `interval`; empty where the expansion is not accurate enough.
std::optional<Samples> sample_expansion(const Shape& shape, Quantity quantity,
                                        const Expansion& expansion, Interval interval);

/// The Values at the nodes of `interval`, each evaluated directly from the law.
Samples sample_law(const Law& law, Quantity quantity, Interval interval);

/// The Chebyshev nodes of `interval`.
std::array<double, kPieceTerms> nodes_of(Interval interval);

/// The polynomial through the samples, or nothing if its estimated error exceeds the tolerances.
/// The tolerances are divided by `strictness`.
std::optional<Piece> interpolate(const Samples& samples, Quantity quantity, Interval interval,
                                 double strictness);

}  // namespace levyfit::stable
