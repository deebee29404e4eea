// The results by point of a Panel, from those of its copies.
#pragma once

#include "evaluator/panel_quadrature.hpp"

namespace levyfit::panel {

/// Writes Request::points for one group, whose integrals are `found`. `rows` is the series' length.
void report(const Quadrature& quadrature, const Quadrature::Job& job, std::size_t group,
            const Integrals& found, const Request& request, std::size_t rows);

}  // namespace levyfit::panel
