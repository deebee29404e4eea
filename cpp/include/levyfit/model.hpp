// dx = drift dt + mixing · diag(sigma) dL, an equation for each state.
#pragma once

#include <variant>
#include <vector>

#include "levyfit/expression.hpp"
#include "levyfit/stable.hpp"

namespace levyfit {

/// L is a Wiener process.
struct GaussianNoise {};

/// L(1) is a standard stable variate. `alpha`, from 0.1 to 2, and `beta`, from -1 to 1, may hold
/// parameters only.
struct StableNoise {
  Expression alpha, beta;
  stable::Parameterization parameterization = stable::Parameterization::s1;
};

/// A Wiener process, and beside it normal jumps with standard deviation `size` at Poisson times.
struct JumpNoise {
  Expression rate, size, mean = 0;
};

/// Stable noise in S1 whose jumps z are thinned by exp(-tempering |z|), with mean zero. All three
/// may hold parameters only, and `tempering` is not negative.
struct TemperedNoise {
  Expression alpha, beta, tempering;
};

using Noise = std::variant<GaussianNoise, StableNoise, JumpNoise, TemperedNoise>;

struct Equation {
  Expression drift, sigma;
  Noise noise;
};

struct Model {
  std::vector<Equation> equations;
  /// mixing[i][j] is the effect of noise j on state i, in parameters only. Empty is the identity.
  std::vector<std::vector<Expression>> mixing = {};
};

/// How one step is taken: see docs/method.md. The last two give likelihoods only, for one state
/// whose terms do not depend on time.
enum class Method {
  flow,
  euler,
  hermite,     ///< Gaussian noise only
  propagator,  ///< even steps and no inputs
};

}  // namespace levyfit
