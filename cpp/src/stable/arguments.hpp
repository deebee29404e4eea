// What the public functions of the stable law are given: its checks, and its reading by point.
#pragma once

#include <cmath>
#include <stdexcept>

#include "levyfit/stable.hpp"
#include "simd/scalar.hpp"

namespace levyfit::stable {

/// Throws for a parameter out of range. False if one is NaN, and so is the result.
bool check(const Distribution& d);

Distributions for_all_points(const Distribution& d);

/// x = loc + scale z for a standard z.
struct Placement {
  explicit Placement(const Distribution& d)
      : loc(d.loc), scale(d.scale), log_scale(std::log(scale)) {
    // At alpha = 1 alone, rescaling an S1 variate also moves it.
    if (d.alpha == 1 && d.parameterization == Parameterization::s1) {
      loc += 2 / kPi * d.beta * scale * log_scale;
    }
  }

  double standardise(double x) const { return (x - loc) / scale; }

  double loc, scale, log_scale;
};

/// The distributions of a call, point by point.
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
