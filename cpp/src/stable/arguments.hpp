// Validation and broadcasting of the arguments of the public stable functions.
#pragma once

#include <cmath>
#include <stdexcept>

#include "levyfit/stable.hpp"
#include "simd/scalar.hpp"

namespace levyfit::stable {

/// Throws std::invalid_argument for a parameter out of range. Returns false if a parameter is NaN,
/// in which case the caller's result is NaN.
bool check(const Distribution& d);

Distributions for_all_points(const Distribution& d);

/// Location and scale: x = loc + scale z for a standard variate z.
struct Placement {
  explicit Placement(const Distribution& d)
      : loc(d.loc), scale(d.scale), log_scale(std::log(scale)) {
    // In S1 at alpha = 1, and only there, a change of scale also shifts the location.
    if (d.alpha == 1 && d.parameterization == Parameterization::s1) {
      loc += 2 / kPi * d.beta * scale * log_scale;
    }
  }

  double standardise(double x) const { return (x - loc) / scale; }

  double loc, scale, log_scale;
};

/// The distribution for each point of a call. A parameter with one value applies to all points.
class Points {
 public:
  Points(const Distributions& all, std::size_t size) : all_(all) {
    for (const auto& values : {all.alpha, all.beta, all.loc, all.scale}) check_size(values, size);
  }

  static void check_size(std::span<const double> values, std::size_t size) {
    if (values.size() != 1 && values.size() != size) {
      throw std::invalid_argument("Each argument must hold one value, or one for each result.");
    }
  }

  static double at(std::span<const double> values, std::size_t i) {
    return values[values.size() == 1 ? 0 : i];
  }

  Distribution operator[](std::size_t i) const {
    return {at(all_.alpha, i), at(all_.beta, i), at(all_.loc, i), at(all_.scale, i),
            all_.parameterization};
  }

  bool one_shape() const { return all_.alpha.size() == 1 && all_.beta.size() == 1; }
  bool one_placement() const { return all_.loc.size() == 1 && all_.scale.size() == 1; }

 private:
  const Distributions& all_;
};

}  // namespace levyfit::stable
