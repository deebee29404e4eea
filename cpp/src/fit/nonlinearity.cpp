#include "fit/nonlinearity.hpp"

#include <algorithm>
#include <cmath>

#include "fit/sample.hpp"

namespace levyfit::fitting {
namespace {

/// Transitions sampled per parameter; few, since only the order of magnitude is needed.
constexpr std::size_t kProbesPerParameter = 2;
/// The finite-difference step, in standard errors. Over a whole standard error, third-order terms
/// can swamp the first-order change, and so hide a sharply curved ridge.
constexpr double kProbeStep = 1e-3;

}  // namespace

double nonlinearity_in_drifts(const Problem& problem, const Iterate& at) {
  if (at.directions.height == 0) return 0;
  const Sample sample = sample_for(problem, kProbesPerParameter);
  const search::Points points = sample.points(sample.steps, {});
  const Vector step = Vector(at.directions.height, kProbeStep) * at.directions;
  double largest = 0;
  for (std::size_t state = 0; state < problem.dynamics().size(); ++state) {
    const search::Term term = drift_term(problem, state);
    Vector first(points.size()), second(points.size());
    for (const double side : {-1, 0, 1}) {
      Vector values = at.values;
      add_scaled(values, side, step);
      const Vector drift = term.evaluate(values, points, false);
      add_scaled(first, side, drift);
      add_scaled(second, side == 0 ? -2 : 1, drift);
    }
    largest =
        std::fmax(largest, std::sqrt(inner(second, second) / inner(first, first)) / kProbeStep);
  }
  return largest;
}

double nonlinearity_in_sigma(const Problem& problem, const Iterate& at) {
  if (at.directions.height == 0) return 0;
  const Vector errors =
      RidgeCoordinates(problem.region.ridges, at.values).converted(at.directions).column_norms();
  double largest = 0;
  for (const Value sigma : problem.dynamics().sigma) {
    const auto i = as_parameter(sigma);
    if (i) largest = std::max(largest, errors[*i] * errors[*i] * at.norms[*i] / at.values[*i]);
  }
  return largest;
}

}  // namespace levyfit::fitting
