#pragma once

#include <cstdint>
#include <random>

#include "levyfit/stable.hpp"

namespace levyfit::stable {

/// One of the independent streams of a seed. The standard fixes this engine's output, but not
/// that of its distributions, so those are made here.
class Random {
 public:
  Random(std::uint64_t seed, std::uint64_t stream);

  /// In (0, 1), ends excluded.
  double uniform() { return (static_cast<double>(engine_() >> 12) + 0.5) * 0x1p-52; }
  double normal();

 private:
  std::mt19937_64 engine_;
};

/// Standard variates by the method of Chambers, Mallows and Stuck (1976).
class Sampler {
 public:
  Sampler(double alpha, double beta, Parameterization parameterization);

  double operator()(Random& random) const;

 private:
  double alpha_;
  /// beta (alpha - 1) tan(pi alpha/2), and the same without (alpha - 1).
  double damped_shift_, shift_;
  bool s1_;
};

}  // namespace levyfit::stable
