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

/// L(1) is a standard stable variate. `alpha`, from 0.1 to 2, and `beta`, from -1 to 1, may depend
/// only on parameters.
struct StableNoise {
  Expression alpha, beta;
  stable::Parameterization parameterization = stable::Parameterization::s1;
};

/// A Wiener process plus a compound Poisson process with this `rate`, whose jumps are normal with
/// this `mean` and the standard deviation `size`.
struct JumpNoise {
  Expression rate, size, mean = 0;
};

/// Tempered stable noise: the Lévy density of S1 stable noise times exp(-tempering |z|), centred to
/// mean zero. All three terms may depend only on parameters, and `tempering` is not negative.
struct TemperedNoise {
  Expression alpha, beta, tempering;
};

using Noise = std::variant<GaussianNoise, StableNoise, JumpNoise, TemperedNoise>;

/// One state's equation. In a system without Measurements, a state adds nothing to the likelihood
/// if its sigma is the constant 0 and its noise has no terms such as a jump rate or size.
struct Equation {
  Expression drift, sigma;
  Noise noise;
};

/// A contaminated normal error: with probability `share`, the error has this `scale` instead of the
/// usual one. Both may depend only on parameters.
struct Outliers {
  Expression share, scale;
};

/// A sample is a Poisson count with this `mean`, which must be monotone in the state. With a
/// `dispersion` r, which may depend only on parameters, the count is negative binomial with
/// variance mean + mean²/r.
struct Counts {
  Expression mean;
  std::optional<Expression> dispersion = {};
};

/// How a state becomes a sample: it is averaged, then the error is added, then it is rounded.
struct Measurement {
  /// The scale of an independent error. It may depend on the states, the inputs and the time.
  Expression error = 0;
  /// If given, the error follows Student's t with these degrees of freedom, which may depend only
  /// on parameters. Otherwise the error is normal.
  std::optional<Expression> df = {};
  /// The step to which samples are rounded, or zero.
  double rounding = 0;
  /// From 0 to 1: a sample is the time average of the state over this last fraction of the step.
  double averaging = 0;
  /// Cannot be combined with `df`.
  std::optional<Outliers> outliers = {};
  /// Cannot be combined with any of the fields above.
  std::optional<Counts> counts = {};
};

/// The hidden value is an Ornstein-Uhlenbeck process with mean 0, variance 1 and the correlation
/// time `memory`, which may depend only on parameters. For stochastic volatility, let sigma be
/// `c * exp(spread * hidden_value())`.
struct Wandering {
  Expression memory;
};

/// The hidden value is the index of a regime, from 0, and follows a continuous-time Markov chain.
/// rates[i][j] is the rate of switching from i to j, and may depend only on parameters. The
/// diagonal is ignored.
struct Regimes {
  std::vector<std::vector<Expression>> rates;
};

/// The law of a latent process that the equations read as `hidden_value()`. In each trajectory the
/// process starts from its stationary law, and each step uses its value at the start of the step.
using Variation = std::variant<Wandering, Regimes>;

/// The likelihood of each trajectory is conditional on its first sample. With a Measurement, the
/// first state has a flat prior.
struct FlatFirst {};

/// The first state is drawn from the stationary density, with the time and the inputs held at their
/// first values. This needs a model with one state and no Variation. Non-Gaussian noise also needs
/// one of the following:
/// - stable noise, a linear drift, and a sigma that does not depend on the state;
/// - terms that do not depend on time, inputs or random effects.
struct StationaryFirst {};

/// The first states are independent and normal, with these means and standard deviations. Both may
/// depend on parameters and random effects.
struct NormalFirst {
  std::vector<Expression> means, spreads;
};

/// The law of each trajectory's first state. Unless that law is flat, the first sample enters the
/// likelihood. Simulations ignore the law.
using FirstState = std::variant<FlatFirst, StationaryFirst, NormalFirst>;

struct Model {
  std::vector<Equation> equations;
  /// mixing[i][j] is the effect of noise j on state i, and may depend only on parameters. An empty
  /// matrix stands for the identity.
  std::vector<std::vector<Expression>> mixing = {};
  /// One for each equation. If empty, the samples are the states.
  std::vector<Measurement> measurements = {};
  std::optional<Variation> variation = {};
  /// The number of random effects, at most three; the equations read them as `random_effect(k)`.
  /// For a level that differs between trajectories, write `m + spread * random_effect(0)`.
  int random_effects = 0;
  FirstState first = {};
};

/// The approximation of the transition over one step: see docs/mathematics/transitions.md.
/// `hermite` and `propagator` cannot simulate, and need one state whose terms do not depend on
/// time.
enum class Method {
  flow,
  euler,
  hermite,     ///< Gaussian noise only
  propagator,  ///< even steps, no inputs and no Variation
};

}  // namespace levyfit
