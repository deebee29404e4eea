// Coordinates around a point, in which the log-likelihood is more nearly quadratic.
#pragma once

#include "fit/objective.hpp"

namespace levyfit::fitting {

/// Local coordinates u along some directions. The Link function of each parameter is linear in u.
/// For the parameters of a Ridge, the link applies to their RidgeCoordinates instead.
class Chart {
 public:
  /// The reciprocal link is used only if `inverting`. A divisor can then pass through infinity, and
  /// otherwise through zero.
  Chart(const Region& region, Vector origin, Dense directions, bool inverting);

  /// The bounds, as normals * u + room >= 0. The normals have length 1.
  struct Limits {
    Dense normals;
    Vector room;
  };

  std::size_t size() const { return directions_.height; }
  bool moves(std::size_t parameter) const { return errors_[parameter] > 0; }
  /// The parameters at u, clipped to the bounds.
  Vector point(const Vector& u) const;
  /// The derivatives in u at `values`, from those in the parameters.
  Vector slope(const Vector& values, Vector gradient) const;
  Limits limits() const;
  /// The largest fraction of a step, at most 1, that changes no scale by more than a factor of ten.
  /// Near zero the likelihood is flat in a scale's logarithm, so no gradient would lead back.
  double safe_fraction(const Vector& step) const;
  /// The scales that at `values` are at most an eighth of those at the origin, and may head for 0.
  std::vector<std::size_t> fallen_scales(const Vector& values) const;

 private:
  const Region& region_;
  Vector origin_;
  RidgeCoordinates ridges_;
  Dense directions_;
  /// By parameter: its standard error, and its link in this chart.
  Vector errors_;
  std::vector<Link> links_;
};

}  // namespace levyfit::fitting
