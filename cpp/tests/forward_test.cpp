#include <numeric>

#include "check.hpp"
#include "levyfit/levyfit.hpp"
#include "simd/scalar.hpp"

namespace levyfit {
namespace {

using Vector = std::vector<double>;

const Vector kPlaces = {-40, -2, -0.3, 0.4, 1, 9};
const Model kOrnsteinUhlenbeck = {{{-state(), 0.5, StableNoise{1.5, 0.4}}}};

double stable_density(double x, double loc, double scale) {
  return stable::evaluate(stable::Function::pdf, {1.5, 0.4, loc, scale}, x);
}

TEST(Forward, PropagatesTheOrnsteinUhlenbeckProcessToItsStableLaw) {
  const Solution found = propagate(kOrnsteinUhlenbeck, {}, 1, 0.7, kPlaces);
  const double scale = 0.5 * std::pow(-std::expm1(-1.5 * 0.7) / 1.5, 1 / 1.5);
  for (std::size_t k = 0; k < kPlaces.size(); ++k) {
    const double exact = stable_density(kPlaces[k], std::exp(-0.7), scale);
    EXPECT_NEAR(found.values[k], exact, 1e-3 * exact);
    EXPECT_LT(found.errors[k], 1e-2 * exact);
  }
}

TEST(Forward, FindsItsStationaryLaw) {
  const Solution found = StationaryDensity(kOrnsteinUhlenbeck, {}, {0, 4}).log_density(kPlaces);
  for (std::size_t k = 0; k < kPlaces.size(); ++k) {
    const double exact = stable_density(kPlaces[k], 0, 0.5 / std::pow(1.5, 1 / 1.5));
    EXPECT_NEAR(found.values[k], std::log(exact), 1e-3);
  }
}

TEST(Forward, GivesGetoorsExitTimeAndThatOfBrownianMotion) {
  const auto from_half = [](Noise noise) {
    return exit_times({{{0, 1, noise}}}, {}, {0, 1}, -1, 1, Vector{0.5}).values[0];
  };
  EXPECT_NEAR(from_half(StableNoise{1.2, 0}), std::pow(0.75, 0.6) / std::tgamma(2.2), 3e-4);
  EXPECT_NEAR(from_half(TemperedNoise{1.2, 0, 0}), from_half(StableNoise{1.2, 0}), 1e-6);
  EXPECT_NEAR(from_half(GaussianNoise{}), 0.75, 1e-5);
}

TEST(Forward, GivesItsQuantilesAhead) {
  const Vector chances = {0.05, 0.5, 0.9};
  const Solution found = quantiles_ahead(kOrnsteinUhlenbeck, {}, 1, 0.35, 2, chances);
  const double scale = 0.5 * std::pow(-std::expm1(-1.5 * 0.7) / 1.5, 1 / 1.5);
  for (std::size_t k = 0; k < chances.size(); ++k) {
    const double quantile = found.values[chances.size() + k];
    EXPECT_NEAR(
        stable::evaluate(stable::Function::cdf, {1.5, 0.4, std::exp(-0.7), scale}, quantile),
        chances[k], 1e-3);
  }
}

TEST(Forward, GivesTheSurvivalOfBrownianMotion) {
  const Model model = {{{0, 1, GaussianNoise{}}}};
  const double first_mode = 4 / kPi * std::exp(-kPi * kPi);
  const Solution found = survival(model, {}, {0, 1}, -1, 1, Vector{0}, Vector{0, 2, 8});
  EXPECT_EQ(found.values[0], 1);
  EXPECT_NEAR(found.values[1], 4 / kPi * std::exp(-kPi * kPi / 4), 3e-4);
  EXPECT_NEAR(found.values[2], first_mode, 1e-5);
}

TEST(Exits, FromADiscTakeHalfItsSquaredRadius) {
  const Model model = {{{0, 1, GaussianNoise{}}, {0, 1, GaussianNoise{}}}};
  const Exit exit = {{1 - state(0) * state(0) - state(1) * state(1)}, {0, 0}, 0.005, 50, 2000};
  const Vector times = simulate_exits(model, {}, exit, {2});
  EXPECT_EQ(times, simulate_exits(model, {}, exit, {1}));
  EXPECT_NEAR(std::reduce(times.begin(), times.end()) / 2000, 0.5, 0.03);
}

TEST(Forward, RefusesWhatHasNoSolution) {
  EXPECT_THROW(StationaryDensity({{{state(), 1, GaussianNoise{}}}}, {}, {0, 1}), NoSolution);
  EXPECT_THROW(StationaryDensity({{{current_time(), 1, GaussianNoise{}}}}, {}, {0, 1}),
               std::invalid_argument);
  EXPECT_THROW(propagate({{{0, 1, StableNoise{3, 0}}}}, {}, 0, 1, kPlaces), std::invalid_argument);
}

TEST(Tempered, HasTheSameLikelihoodOnAnyNumberOfThreadsAndAnExactGradient) {
  const Model model = {
      {{-state(), parameter(0), TemperedNoise{parameter(1), parameter(2), parameter(3)}}}};
  const Vector truth = {0.5, 1.4, 0.3, 0.8};
  const Likelihood likelihood(model, {{simulate(model, truth, {5000, 0.05, {0}})}, 0.05});
  Vector gradient(truth.size());
  EXPECT_EQ(likelihood.gradient(truth, gradient, {2}), likelihood.gradient(truth, gradient, {1}));
  for (std::size_t p = 0; p < truth.size(); ++p) {
    Vector ahead = truth, behind = truth;
    ahead[p] += 1e-4;
    behind[p] -= 1e-4;
    EXPECT_NEAR(gradient[p], (likelihood.value(ahead) - likelihood.value(behind)) / 2e-4, 0.02);
  }
}

TEST(Propagator, HasAnExactGradient) {
  const Expression x = state();
  const Model model = {
      {{x - parameter(0) * x * x * x, parameter(1), StableNoise{parameter(2), 0}}}};
  const Vector truth = {1, 0.4, 1.7};
  const Likelihood likelihood(model, {{simulate(model, truth, {300, 1, {0}})}, 1},
                              Method::propagator);
  Vector gradient(truth.size()), ahead = truth, behind = truth;
  likelihood.gradient(truth, gradient);
  ahead[1] += 1e-5;
  behind[1] -= 1e-5;
  EXPECT_NEAR(gradient[1], (likelihood.value(ahead) - likelihood.value(behind)) / 2e-5, 1e-3);
}

}  // namespace
}  // namespace levyfit
