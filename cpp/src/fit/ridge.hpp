// Coordinates in which the likelihood of tempered noise has straight ridges.
//
// The data determine the width of a step, and how it compares with the cutoff σ/λ of the jumps.
// With both held, σ and λ run through many powers of ten as α falls towards 0, where the law is
// variance-gamma. The width is 1/ω, for the frequency ω at which the step's characteristic function
// is 1/e. That is σΔ^(1/α) under weak tempering, and follows the variance under strong tempering.
#pragma once

#include "algebra/dense.hpp"

namespace levyfit::fitting {

/// The indices of one noise's parameters. All but α must be free, with no bound other than 0.
struct Ridge {
  std::size_t alpha, tempering;
  /// Pairs (parameter, power): multiplying each parameter by f^power multiplies σ by f.
  std::vector<std::pair<std::size_t, double>> scales;
  /// The length of a typical step.
  double step;
};

/// The width replaces σ, and the ratio of width to cutoff replaces λ. Both are scaled so that at
/// the origin the coordinates equal the parameters. All other parameters are unchanged.
class RidgeCoordinates {
 public:
  RidgeCoordinates() = default;
  /// Leaves out each noise that is not tempered at the origin.
  RidgeCoordinates(std::span<const Ridge> ridges, std::span<const double> origin);

  Vector to_parameters(Vector coordinates) const;
  Vector from_parameters(Vector values) const;
  /// Converts a direction at the origin, from the parameters to the coordinates.
  void convert_direction(std::span<double> direction) const;
  /// The same for each row.
  Dense converted(Dense directions) const;
  /// The derivatives in the coordinates at `values`, from those in the parameters.
  Vector gradient(std::span<const double> values, Vector by_parameter) const;

 private:
  /// One noise's tempering, as a function of α and the log-ratio of its width to its cutoff.
  struct Point {
    double log_ratio;
    /// log λ, and its derivatives in the log-ratio and in α.
    double log_tempering, by_log_ratio, by_alpha;
  };
  static Point at_ratio(const Ridge& ridge, double alpha, double log_ratio);
  static Point at_parameters(const Ridge& ridge, std::span<const double> values);

  /// Each ridge, with its Point at the origin.
  std::vector<std::pair<Ridge, Point>> ridges_;
  Vector origin_;
};

}  // namespace levyfit::fitting
