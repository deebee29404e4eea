// Tables of the standard tempered stable variate, for the shape (alpha, beta, lambda).
#pragma once

#include "graph/law_table.hpp"

namespace levyfit::tempered {

/// Below this α, the peak of a stable or tempered stable density is treated as a cusp. Its width by
/// curvature, √(Γ(1/α)/Γ(3/α)), is 0.09 scale units at this α, and only 0.003 at α = 0.3.
inline constexpr double kCuspAlpha = 0.5;

std::shared_ptr<const LawTable> tabulate_density(std::span<const double> shape, bool derivatives,
                                                 std::size_t points);
std::shared_ptr<const LawTable> tabulate_cdf(std::span<const double> shape, bool derivatives,
                                             std::size_t points);

/// The error of the log-density: about 1e-9, or the 1e-6 that suffices for a filter's quadrature.
enum class Accuracy { full, of_filter };

/// A table for uneven steps. It interpolates between tables made by `one`, to give each point the
/// tempering lambda * length^(1/alpha) of its step.
std::shared_ptr<const LawTable> tabulate_by_length(Tabulate one, std::span<const double> shape,
                                                   bool derivatives, Accuracy accuracy);

}  // namespace levyfit::tempered
