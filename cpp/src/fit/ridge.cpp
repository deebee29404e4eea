#include "fit/ridge.hpp"

#include <cmath>

#include "tempered/cumulant.hpp"

namespace levyfit::fitting {
namespace {

/// Newton's method squares its error, so a step this short leaves only rounding.
constexpr double kLastNewtonStep = 1e-8;
constexpr int kMostNewtonSteps = 50;

void multiply_sigma(const Ridge& ridge, double factor, Vector& values) {
  for (const auto& [i, power] : ridge.scales) values[i] *= std::pow(factor, power);
}

}  // namespace

// With K the cumulant function of the symmetric law at λ = 1, and r the ratio, λ^α Δ K(i/r) = -1.
RidgeCoordinates::Point RidgeCoordinates::at_ratio(const Ridge& ridge, double alpha,
                                                   double log_ratio) {
  const double frequency = std::exp(-log_ratio);
  const auto cumulant = tempered::Cumulant({alpha, 0, 1})(0, {0, frequency}, true);
  const double value = cumulant.value.real(),
               log_tempering = -std::log(-value * ridge.step) / alpha;
  return {log_ratio, log_tempering, -frequency * cumulant.slope.imag() / (alpha * value),
          -(cumulant.by_shape[0].real() / value + log_tempering) / alpha};
}

RidgeCoordinates::Point RidgeCoordinates::at_parameters(const Ridge& ridge,
                                                        std::span<const double> values) {
  const double alpha = values[ridge.alpha], log_tempering = std::log(values[ridge.tempering]);
  Point point = at_ratio(ridge, alpha, 0);
  for (int count = 0; count < kMostNewtonSteps; ++count) {
    const double step = (log_tempering - point.log_tempering) / point.by_log_ratio;
    point = at_ratio(ridge, alpha, point.log_ratio + step);
    if (!(std::abs(step) > kLastNewtonStep)) break;
  }
  return point;
}

RidgeCoordinates::RidgeCoordinates(std::span<const Ridge> ridges, std::span<const double> origin) {
  for (const Ridge& ridge : ridges) {
    const Point point = at_parameters(ridge, origin);
    if (std::isfinite(point.by_alpha)) ridges_.emplace_back(ridge, point);
  }
  if (!ridges_.empty()) origin_.assign(origin.begin(), origin.end());
}

Vector RidgeCoordinates::to_parameters(Vector coordinates) const {
  for (const auto& [ridge, origin] : ridges_) {
    const double relative_ratio = coordinates[ridge.tempering] / origin_[ridge.tempering];
    const Point point =
        at_ratio(ridge, coordinates[ridge.alpha], origin.log_ratio + std::log(relative_ratio));
    const double growth = std::exp(point.log_tempering - origin.log_tempering);
    coordinates[ridge.tempering] = origin_[ridge.tempering] * growth;
    multiply_sigma(ridge, growth / relative_ratio, coordinates);
  }
  return coordinates;
}

Vector RidgeCoordinates::from_parameters(Vector values) const {
  for (const auto& [ridge, origin] : ridges_) {
    const double relative_ratio =
        std::exp(at_parameters(ridge, values).log_ratio - origin.log_ratio);
    const double coordinate = origin_[ridge.tempering] * relative_ratio;
    multiply_sigma(ridge, coordinate / values[ridge.tempering], values);
    values[ridge.tempering] = coordinate;
  }
  return values;
}

void RidgeCoordinates::convert_direction(std::span<double> direction) const {
  for (const auto& [ridge, origin] : ridges_) {
    // The changes in the logarithms of λ and of the ratio.
    const double growth = direction[ridge.tempering] / origin_[ridge.tempering];
    const double ratio = (growth - origin.by_alpha * direction[ridge.alpha]) / origin.by_log_ratio;
    for (const auto& [i, power] : ridge.scales)
      direction[i] += power * origin_[i] * (ratio - growth);
    direction[ridge.tempering] = origin_[ridge.tempering] * ratio;
  }
}

Dense RidgeCoordinates::converted(Dense directions) const {
  for (std::size_t k = 0; k < directions.height; ++k) convert_direction(directions[k]);
  return directions;
}

Vector RidgeCoordinates::gradient(std::span<const double> values, Vector by_parameter) const {
  for (const auto& [ridge, origin] : ridges_) {
    const Point point = at_parameters(ridge, values);
    const double tempering = values[ridge.tempering];
    const double coordinate =
        origin_[ridge.tempering] * std::exp(point.log_ratio - origin.log_ratio);
    double by_log_sigma = 0;
    for (const auto& [i, power] : ridge.scales) by_log_sigma += power * values[i] * by_parameter[i];
    // The derivative in log λ, with σ/λ held.
    const double along = tempering * by_parameter[ridge.tempering] + by_log_sigma;
    multiply_sigma(ridge, tempering / coordinate, by_parameter);
    by_parameter[ridge.tempering] = (along * point.by_log_ratio - by_log_sigma) / coordinate;
    by_parameter[ridge.alpha] += along * point.by_alpha;
  }
  return by_parameter;
}

}  // namespace levyfit::fitting
