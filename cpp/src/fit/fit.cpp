#include "levyfit/fit.hpp"

#include <algorithm>
#include <stdexcept>
#include <string>

#include "fit/maximum.hpp"
#include "simd/scalar.hpp"

namespace levyfit {
namespace fitting {
namespace {

Vector or_default(const Vector& given, std::size_t size, double fallback, const char* name) {
  if (given.empty()) return Vector(size, fallback);
  if (given.size() == size) return given;
  throw std::invalid_argument(std::string(name) + " needs an entry for each of the " +
                              std::to_string(size) + " parameters, or none.");
}

Region make_region(const Evaluator& evaluator, const FitOptions& options) {
  const std::size_t size = evaluator.parameter_count();
  Region region = {or_default(options.lower, size, -kInfinity, "lower"),
                   or_default(options.upper, size, kInfinity, "upper"),
                   std::vector(size, Link::identity)};
  for (const auto& driver : evaluator.scheme().dynamics().drivers) {
    for (const auto& [part, lower, upper] : driver->ranges()) {
      const auto i = as_parameter(part);
      if (!i) continue;
      region.lower[*i] = std::max(region.lower[*i], lower);
      region.upper[*i] = std::min(region.upper[*i], upper);
    }
  }
  if (const auto& hidden = evaluator.scheme().dynamics().variation) {
    for (const Value part : hidden->shape) {
      const auto i = as_parameter(part);
      if (!i) continue;
      region.lower[*i] = std::max(region.lower[*i], 0.0);
      region.links[*i] = Link::log;
    }
  }
  for (std::size_t i = 0; i < size; ++i) {
    if (region.lower[i] <= region.upper[i]) continue;
    throw std::invalid_argument("The bounds of parameter " + std::to_string(i) +
                                " must be in order, and overlap its valid range.");
  }
  return region;
}

/// Refits from each alternative start that a noise proposes, for parameters without a given start.
void try_other_starts(const Problem& problem, const Vector& given, Maximum& best) {
  for (const auto& driver : problem.dynamics().drivers) {
    const Constants constants(*problem.dynamics().graph, best.values);
    for (const auto& [part, number] : driver->other_starts(constants)) {
      const auto i = as_parameter(part);
      if (!i || !std::isnan(given[*i])) continue;
      Vector start = given;
      start[*i] = number;
      const auto other = fit_regular(problem, problem.region.clip(std::move(start)));
      if (other && other->loglik > best.loglik) best = *other;
    }
  }
}

Fit summarise(const Region& region, const Maximum& maximum) {
  const std::size_t size = maximum.values.size();
  Vector errors = maximum.factor.column_norms();
  const Vector flatness = maximum.flat.column_norms();
  for (std::size_t i = 0; i < size; ++i) {
    if (flatness[i] > 0) errors[i] = kInfinity;
    if (maximum.pinned[i] || (region.free(i) && !maximum.stationary)) errors[i] = kNaN;
  }
  Dense covariance(size, size);
  for (std::size_t k = 0; k < maximum.factor.height; ++k) {
    for (std::size_t i = 0; i < size; ++i) {
      add_scaled(covariance[i], maximum.factor[k][i], maximum.factor[k]);
    }
  }
  for (std::size_t i = 0; i < size; ++i) {
    for (std::size_t j = 0; j < size; ++j) {
      if (!std::isfinite(errors[i] + errors[j])) covariance[i][j] = kNaN;
    }
  }
  return {maximum.values, errors, covariance.entries, maximum.loglik, maximum.verified};
}

}  // namespace
}  // namespace fitting

Fit fit(const Likelihood& likelihood, const FitOptions& options, const Execution& execution) {
  using namespace fitting;
  const Objective objective(likelihood.engine());
  const Region region = make_region(likelihood.engine(), options);
  Vector start = or_default(options.start, region.lower.size(), kNaN, "start");
  for (std::size_t i = 0; i < start.size(); ++i) {
    if (!region.free(i)) start[i] = region.lower[i];
  }
  const Problem problem = {objective, region, execution};
  start = region.clip(std::move(start));
  auto maximum = fit_regular(problem, start);
  if (!maximum) {
    throw std::invalid_argument(
        "No valid start was found. Give FitOptions::start a value for each parameter that it "
        "cannot find, such that the drift is finite and sigma positive at every sample.");
  }
  try_other_starts(problem, start, *maximum);
  return summarise(region, *maximum);
}

}  // namespace levyfit
