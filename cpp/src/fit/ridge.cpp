#include "fit/ridge.hpp"

#include <cmath>

namespace levyfit::fitting {
namespace {

void multiply_sigma(const Ridge& ridge, double factor, Vector& values) {
  for (const auto& [i, power] : ridge.scales) values[i] *= std::pow(factor, power);
}

/// The logarithm of the intensity at `alpha` and `tempering`.
double log_intensity(double alpha, double tempering) {
  return std::log(alpha) + alpha * std::log(tempering);
}

/// The intensity at `values` over that at `origin`.
double relative_intensity(const Ridge& ridge, std::span<const double> values,
                          std::span<const double> origin) {
  return std::exp(log_intensity(values[ridge.alpha], values[ridge.tempering]) -
                  log_intensity(origin[ridge.alpha], origin[ridge.tempering]));
}

}  // namespace

RidgeCoordinates::RidgeCoordinates(std::span<const Ridge> ridges, std::span<const double> origin) {
  for (const Ridge& ridge : ridges) {
    const double alpha = origin[ridge.alpha];
    const double strength = std::pow(origin[ridge.tempering], alpha) * ridge.step;
    // This is exact as α tends to 0, and within a factor of π/2 elsewhere.
    const double kurtosis = (2 - alpha) * (3 - alpha) / (alpha * strength);
    if (strength > 1 && kurtosis > ridge.least_kurtosis) ridges_.push_back(ridge);
  }
  if (!ridges_.empty()) origin_.assign(origin.begin(), origin.end());
}

Vector RidgeCoordinates::to_parameters(Vector coordinates) const {
  for (const Ridge& ridge : ridges_) {
    const double alpha = coordinates[ridge.alpha], tempering = origin_[ridge.tempering];
    const double by_alpha =
        log_intensity(alpha, tempering) - log_intensity(origin_[ridge.alpha], tempering);
    const double growth =
        std::exp((std::log(coordinates[ridge.tempering] / tempering) - by_alpha) / alpha);
    coordinates[ridge.tempering] = tempering * growth;
    multiply_sigma(ridge, growth, coordinates);
  }
  return coordinates;
}

Vector RidgeCoordinates::from_parameters(Vector values) const {
  for (const Ridge& ridge : ridges_) {
    const double tempering = origin_[ridge.tempering];
    multiply_sigma(ridge, tempering / values[ridge.tempering], values);
    values[ridge.tempering] = tempering * relative_intensity(ridge, values, origin_);
  }
  return values;
}

void RidgeCoordinates::convert_direction(std::span<double> direction) const {
  for (const Ridge& ridge : ridges_) {
    const double alpha = origin_[ridge.alpha], tempering = origin_[ridge.tempering];
    const double growth = direction[ridge.tempering] / tempering;
    for (const auto& [i, power] : ridge.scales) direction[i] -= power * origin_[i] * growth;
    direction[ridge.tempering] =
        tempering * (alpha * growth + (1 / alpha + std::log(tempering)) * direction[ridge.alpha]);
  }
}

Vector RidgeCoordinates::gradient(std::span<const double> values, Vector by_parameter) const {
  for (const Ridge& ridge : ridges_) {
    const double alpha = values[ridge.alpha], tempering = values[ridge.tempering];
    // The derivative in log λ, with σ/λ held.
    double along = tempering * by_parameter[ridge.tempering];
    for (const auto& [i, power] : ridge.scales) along += power * values[i] * by_parameter[i];
    multiply_sigma(ridge, tempering / origin_[ridge.tempering], by_parameter);
    const double intensity = origin_[ridge.tempering] * relative_intensity(ridge, values, origin_);
    by_parameter[ridge.tempering] = along / (alpha * intensity);
    by_parameter[ridge.alpha] -= along * (1 / alpha + std::log(tempering)) / alpha;
  }
  return by_parameter;
}

}  // namespace levyfit::fitting
