// Coordinates in which the likelihood of strongly tempered noise has straight ridges.
//
// The data then determine the size of the jumps, σ/λ, and their intensity, α λ^α. With both held,
// σ and λ run through many powers of ten as α falls towards 0, where the law is variance-gamma.
#pragma once

#include "fit/dense.hpp"

namespace levyfit::fitting {

/// The positions of the parameters of one noise. All but α must be free, and bounded at most by 0.
struct Ridge {
  std::size_t alpha, tempering;
  /// Multiplying each of these by f to its power multiplies σ by f.
  std::vector<std::pair<std::size_t, double>> scales;
  /// The length of a typical step.
  double step;
  /// With a smaller excess kurtosis of such a step, the data cannot tell the noise from Gaussian.
  double least_kurtosis;
};

/// The intensity takes the place of λ, and σ/λ that of σ. Both are in the units that give the
/// origin the same coordinates as parameters. All other parameters are their own coordinates.
class RidgeCoordinates {
 public:
  RidgeCoordinates() = default;
  /// Leaves out each noise whose tempering hardly shows in a step, as the data then determine σ;
  /// and each that is nearly Gaussian, as they then determine neither the size nor the intensity.
  RidgeCoordinates(std::span<const Ridge> ridges, std::span<const double> origin);

  Vector to_parameters(Vector coordinates) const;
  Vector from_parameters(Vector values) const;
  /// Converts a direction at the origin, from the parameters to the coordinates.
  void convert_direction(std::span<double> direction) const;
  /// The derivatives in the coordinates at `values`, from those in the parameters.
  Vector gradient(std::span<const double> values, Vector by_parameter) const;

 private:
  std::vector<Ridge> ridges_;
  Vector origin_;
};

}  // namespace levyfit::fitting
