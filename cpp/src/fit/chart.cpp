#include "fit/chart.hpp"

#include <cmath>

#include "simd/scalar.hpp"

namespace levyfit::fitting {
namespace {

/// A value within this many standard errors of a bound is moved onto the bound.
constexpr double kSnap = 1e-7;
/// The ratio at which a scale counts as fallen: just above the tenth that one step can reach.
constexpr double kFallen = 0.125;

}  // namespace

Chart::Chart(const Region& region, Vector origin, Dense directions, bool inverting)
    : region_(region),
      origin_(std::move(origin)),
      ridges_(region.ridges, origin_),
      directions_(ridges_.converted(std::move(directions))),
      errors_(directions_.column_norms()),
      links_(region.links) {
  for (std::size_t i = 0; i < links_.size(); ++i) {
    const bool is_open = region.lower[i] == -kInfinity && region.upper[i] == kInfinity;
    const bool serves =
        links_[i] == Link::log ? origin_[i] > 0 : inverting && is_open && origin_[i] != 0;
    if (!serves || !moves(i)) links_[i] = Link::identity;
  }
}

Vector Chart::point(const Vector& u) const {
  Vector values = u * directions_;
  for (std::size_t i = 0; i < values.size(); ++i) {
    const double shift = values[i], origin = origin_[i];
    double value = origin + shift, margin = kSnap * errors_[i];
    if (links_[i] == Link::reciprocal) value = origin / (1 - shift / origin);
    if (links_[i] == Link::log) {
      value = origin * std::exp(shift / origin);
      // The margin is relative for a scale, so that a scale is never snapped to zero.
      margin = value * std::min(margin / origin, kSnap);
    }
    if (value - margin <= region_.lower[i]) value = region_.lower[i];
    if (value + margin >= region_.upper[i]) value = region_.upper[i];
    values[i] = value;
  }
  return ridges_.to_parameters(std::move(values));
}

Vector Chart::slope(const Vector& values, Vector gradient) const {
  gradient = ridges_.gradient(values, std::move(gradient));
  const Vector coordinates = ridges_.from_parameters(values);
  for (std::size_t i = 0; i < values.size(); ++i) {
    if (links_[i] == Link::identity) continue;
    const double ratio = coordinates[i] / origin_[i];
    gradient[i] *= links_[i] == Link::log ? ratio : ratio * ratio;
  }
  return directions_ * gradient;
}

double Chart::safe_fraction(const Vector& step) const {
  double share = 1;
  for (std::size_t i = 0; i < origin_.size(); ++i) {
    if (links_[i] != Link::log) continue;
    double shift = 0;
    for (std::size_t k = 0; k < size(); ++k) shift += step[k] * directions_[k][i];
    share = std::min(share, std::numbers::ln10 * origin_[i] / std::abs(shift));
  }
  return share;
}

std::vector<std::size_t> Chart::fallen_scales(const Vector& values) const {
  std::vector<std::size_t> fallen;
  for (std::size_t i = 0; i < values.size(); ++i) {
    // Along a Ridge, σ can fall by orders of magnitude while the law hardly changes, so its ridge
    // coordinate must have fallen too.
    if (links_[i] != Link::log || region_.lower[i] > 0 || values[i] > kFallen * origin_[i])
      continue;
    if (ridges_.from_parameters(values)[i] <= kFallen * origin_[i]) fallen.push_back(i);
  }
  return fallen;
}

Chart::Limits Chart::limits() const {
  Limits limits = {Dense(0, size()), {}};
  Vector normal(size());
  for (std::size_t i = 0; i < origin_.size(); ++i) {
    for (const double inwards : {1, -1}) {
      const double bound = (inwards > 0 ? region_.lower : region_.upper)[i];
      const double shift =
          links_[i] == Link::log ? origin_[i] * std::log(bound / origin_[i]) : bound - origin_[i];
      if (!moves(i) || !std::isfinite(shift)) continue;
      for (std::size_t k = 0; k < size(); ++k) normal[k] = inwards * directions_[k][i] / errors_[i];
      limits.normals.append(normal);
      limits.room.push_back(-inwards * shift / errors_[i]);
    }
  }
  return limits;
}

}  // namespace levyfit::fitting
