// dx = drift dt + mixing · diag(sigma) dL, an equation for each state.
#pragma once

#include <optional>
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

/// In a system without Measurements, a state whose sigma is the number 0 and whose noise has no
/// terms of its own adds nothing to the likelihood.
struct Equation {
  Expression drift, sigma;
  Noise noise;
};

/// With the probability `share`, an error has this `scale` in place of its own. Both may hold
/// parameters only.
struct Outliers {
  Expression share, scale;
};

/// A sample is a Poisson count with this `mean`, which must rise or fall with the state. With a
/// `dispersion` r, in parameters only, it is negative binomial with the variance mean + mean²/r.
struct Counts {
  Expression mean;
  std::optional<Expression> dispersion = {};
};

/// How a state becomes a sample: it is averaged, then the error is added, then it is rounded.
struct Measurement {
  /// The scale of an independent error. It may depend on the states, the inputs and the time.
  Expression error = 0;
  /// In parameters only: the error is Student's t with these degrees of freedom, and else normal.
  std::optional<Expression> df = {};
  /// The step to which samples are rounded, or zero.
  double rounding = 0;
  /// From 0 to 1: a sample is the mean over this share of the step that ends at it.
  double averaging = 0;
  /// For a normal error.
  std::optional<Outliers> outliers = {};
  /// In place of all the above.
  std::optional<Counts> counts = {};
};

/// The hidden value is an Ornstein-Uhlenbeck process with mean 0 and variance 1. Its correlation
/// time may hold parameters only. For stochastic volatility, let sigma be
/// `c * exp(spread * hidden_value())`.
struct Wandering {
  Expression memory;
};

/// The hidden value is the number of a regime, from 0, in a Markov chain in continuous time.
/// rates[i][j] is that of switching from i to j, in parameters only. The diagonal is ignored.
struct Regimes {
  std::vector<std::vector<Expression>> rates;
};

/// The law of a value that is never sampled, and that the equations read as `hidden_value()`. Each
/// trajectory draws its first from the stationary law, and a step uses the value at its start.
using Variation = std::variant<Wandering, Regimes>;

/// The likelihood is that of each trajectory given its first sample. Behind a Measurement, the
/// first state has a flat prior.
struct FlatFirst {};

/// The first state is drawn from the stationary density, with the time and the inputs held at their
/// first values. It needs one state and no Variation. With noise other than Gaussian, it also needs
/// either stable noise, a linear drift and a sigma free of the state; or terms free of time, inputs
/// and random effects.
struct StationaryFirst {};

/// The first states are independent and normal. Their terms may hold parameters and random effects.
struct NormalFirst {
  std::vector<Expression> means, spreads;
};

/// The law of each trajectory's first state. Unless it is flat, the first sample counts in the
/// likelihood. A simulation ignores it.
using FirstState = std::variant<FlatFirst, StationaryFirst, NormalFirst>;

struct Model {
  std::vector<Equation> equations;
  /// mixing[i][j] is the effect of noise j on state i, in parameters only. Empty is the identity.
  std::vector<std::vector<Expression>> mixing = {};
  /// One for each equation. If empty, the samples are the states.
  std::vector<Measurement> measurements = {};
  std::optional<Variation> variation = {};
  /// How many values the equations read as `random_effect(k)`, at most three. For a level that
  /// differs between trajectories, write `m + spread * random_effect(0)`.
  int random_effects = 0;
  FirstState first = {};
};

/// How one step is taken: see docs/mathematics/. The last two give likelihoods only, for one
/// state whose terms do not depend on time.
enum class Method {
  flow,
  euler,
  hermite,     ///< Gaussian noise only
  propagator,  ///< even steps, no inputs and no Variation
};

}  // namespace levyfit
