#include "fit/objective.hpp"

#include <algorithm>
#include <cmath>

#include "fit/hessian.hpp"

namespace levyfit::fitting {

Vector Objective::misfits(std::span<const double> values) const {
  Vector linked(values.begin(), values.end());
  for (std::size_t i = 0; i < linked.size(); ++i) {
    if (penalty_.logged[i]) linked[i] = std::log(linked[i]);
  }
  return penalty_.rows * linked;
}

Dense Objective::misfit_slopes(std::span<const double> values) const {
  Dense slopes = penalty_.rows;
  for (std::size_t row = 0; row < slopes.height; ++row) {
    for (std::size_t i = 0; i < slopes.width; ++i) {
      if (penalty_.logged[i]) slopes[row][i] /= values[i];
    }
  }
  return slopes;
}

double Objective::penalty(std::span<const double> values) const {
  if (penalty_.rows.height == 0) return 0;
  const Vector differences = misfits(values);
  return inner(differences, differences) / 2;
}

void Objective::add_curvature(std::span<const double> values, std::span<const double> directions,
                              std::span<double> matrix) const {
  if (penalty_.rows.height == 0) return;
  const Dense slopes = misfit_slopes(values);
  Dense along(0, slopes.height);
  for (; !directions.empty(); directions = directions.subspan(values.size())) {
    along.append(slopes * directions.first(values.size()));
  }
  add_scaled(matrix, 1, row_products(along).entries);
}

Totals Objective::evaluate(std::span<const double> values, const Request& request,
                           const Execution& execution) const {
  Totals totals = evaluator_.evaluate(values, request, execution);
  if (penalty_.rows.height == 0 || !std::isfinite(totals.value)) return totals;
  totals.value -= penalty(values);
  if (request.derivatives()) {
    add_scaled(totals.gradient, -1, misfits(values) * misfit_slopes(values));
  }
  add_curvature(values, request.directions, totals.information);
  return totals;
}

Dense Objective::score_products(std::span<const double> values, const Dense& directions,
                                const Execution& execution) const {
  Vector products = evaluator_.score_products(values, directions.entries, execution);
  add_curvature(values, directions.entries, products);
  return {directions.height, directions.height, std::move(products)};
}

Dense Objective::curvature(std::span<const double> values, Totals here, const Dense& directions,
                           std::span<const Ridge> ridges, const Execution& execution) const {
  if (penalty_.rows.height > 0) {
    add_scaled(here.gradient, 1, misfits(values) * misfit_slopes(values));
  }
  Dense result =
      -1 * Dense(directions.height, directions.height,
                 hessian_along(evaluator_, values, directions.entries, here, execution, ridges));
  add_curvature(values, directions.entries, result.entries);
  return result;
}

Vector Region::clip(Vector values) const {
  for (std::size_t i = 0; i < values.size(); ++i) {
    values[i] = std::clamp(values[i], lower[i], upper[i]);
  }
  return values;
}

std::optional<std::size_t> as_parameter(Value value) {
  if (value.node().op != Op::parameter) return std::nullopt;
  return value.node().index;
}

}  // namespace levyfit::fitting
