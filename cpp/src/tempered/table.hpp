// Tables of the standard tempered stable variate, for the shape (alpha, beta, lambda).
#pragma once

#include "graph/law_table.hpp"

namespace levyfit::tempered {

/// Below this α the peak of a stable density, tempered or not, counts as a cusp. The width that its
/// curvature gives, √(Γ(1/α)/Γ(3/α)), is 0.09 scales here, and only 0.003 at α = 0.3.
inline constexpr double kCuspAlpha = 0.5;

std::shared_ptr<const LawTable> tabulate_density(std::span<const double> shape, bool derivatives,
                                                 std::size_t points);
std::shared_ptr<const LawTable> tabulate_cdf(std::span<const double> shape, bool derivatives,
                                             std::size_t points);

/// The log-density is good to about 1e-9, or else to the 1e-6 of a filter's quadrature.
enum class Accuracy { full, of_filter };

/// For uneven steps: the table of each point is that of `one` at lambda length^(1/alpha).
std::shared_ptr<const LawTable> tabulate_by_length(Tabulate one, std::span<const double> shape,
                                                   bool derivatives, Accuracy accuracy);

}  // namespace levyfit::tempered
