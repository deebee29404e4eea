#include <array>
#include <cmath>
#include <numbers>
#include <stdexcept>

#include "check.hpp"
#include "differences.hpp"
#include "levyfit/levyfit.hpp"

namespace levyfit {
namespace {

using Vector = std::vector<double>;

constexpr double kDt = 0.1;

Model switching_walk() {
  return {.equations = {{0, by_regime({parameter(0), parameter(1)}), GaussianNoise{}}},
          .variation = Regimes{{{0, parameter(2)}, {parameter(3), 0}}}};
}

Model volatile_walk() {
  return {.equations = {{-state(), parameter(0) * exp(parameter(1) * hidden_value()),
                         StableNoise{1.7, 0}}},
          .variation = Wandering{parameter(2)}};
}

Vector path_of(const Model& model, const Vector& truth, std::size_t samples) {
  return simulate(model, truth, {.samples = samples, .dt = kDt, .start = {0}});
}

TEST(Variation, TwoRegimesHaveHamiltonsLikelihood) {
  const double up = 0.2, down = 0.5;
  const Vector truth = {0.5, 2, up, down}, x = path_of(switching_walk(), truth, 500);
  const double usual = up / (up + down), kept = std::exp(-(up + down) * kDt);
  double wild = usual, expected = 0;
  for (std::size_t row = 0; row + 1 < x.size(); ++row) {
    const auto density = [&](double sigma) {
      const double z = (x[row + 1] - x[row]) / sigma;
      return std::exp(-z * z / (2 * kDt)) / (sigma * std::sqrt(2 * std::numbers::pi * kDt));
    };
    const double total = (1 - wild) * density(truth[0]) + wild * density(truth[1]);
    expected += std::log(total);
    wild = usual + kept * (wild * density(truth[1]) / total - usual);
  }
  const Likelihood likelihood(switching_walk(), {{x}, kDt});
  EXPECT_NEAR(likelihood.value(truth), expected, 1e-9);
  EXPECT_NEAR(likelihood.smooth_regimes(truth).back(), wild, 1e-12);
}

TEST(Variation, GradientMatchesDifferencesWithAndWithoutAnError) {
  for (const auto& [hidden, at] : {std::pair(switching_walk(), Vector{0.5, 2, 0.2, 0.5}),
                                   std::pair(volatile_walk(), Vector{0.5, 0.4, 3})}) {
    for (const bool measured : {false, true}) {
      Model model = hidden;
      if (measured) model.measurements = {{0.05}};
      Vector y = path_of(model, at, 60), gradient(at.size());
      y[20] = std::nan("");
      const Likelihood likelihood(model, {{y}, kDt});
      likelihood.gradient(at, gradient);
      for (std::size_t i = 0; i < at.size(); ++i) {
        const double slope = check::slope(likelihood, at, i, 1e-6);
        EXPECT_NEAR(gradient[i], slope, 1e-3 * (1 + std::abs(slope)));
      }
    }
  }
}

TEST(Variation, FitRecoversAWanderingSigma) {
  const Vector truth = {0.5, 0.6, 3}, x = path_of(volatile_walk(), truth, 2000);
  const Likelihood likelihood(volatile_walk(), {{x}, kDt});
  const Fit found = fit(likelihood, {.start = {0.4, 0.3, 2}});
  EXPECT_TRUE(found.converged);
  for (std::size_t i = 0; i < truth.size(); ++i) {
    EXPECT_NEAR(found.estimates[i], truth[i], 4 * found.standard_errors[i]);
    EXPECT_LT(found.standard_errors[i], 0.4 * truth[i]);
  }
  const Vector band = likelihood.smooth_wandering(truth, std::array{0.1, 0.9});
  EXPECT_LT(band[1000], band[3000]);
}

TEST(Variation, RefusesToStartInARegimeThatIsNotThere) {
  EXPECT_THROW(simulate(switching_walk(), Vector{0.5, 2, 0.2, 0.5},
                        {.samples = 9, .dt = kDt, .start = {0}, .first_hidden_value = 2}),
               std::invalid_argument);
}

TEST(Variation, RefusesAHiddenValueThatHasNoLaw) {
  Model model = volatile_walk();
  EXPECT_THROW(Likelihood(model, {{{0, 1, 2}}, kDt}).smooth_regimes(Vector{1, 1, 1}),
               std::invalid_argument);
  model.variation.reset();
  EXPECT_THROW(Likelihood(model, {{{0, 1, 2}}, kDt}), std::invalid_argument);
}

}  // namespace
}  // namespace levyfit
