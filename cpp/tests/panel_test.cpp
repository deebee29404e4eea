#include <cmath>
#include <numbers>
#include <stdexcept>

#include "check.hpp"
#include "differences.hpp"
#include "levyfit/levyfit.hpp"

namespace levyfit {
namespace {

using Vector = std::vector<double>;

constexpr std::size_t kRows = 6;

Series panel_of(const Model& model, const Vector& truth, std::size_t paths) {
  const Vector x =
      simulate(model, truth, {.samples = kRows, .dt = 1, .start = {1}, .paths = paths});
  Series series = {{{}}, 1};
  for (std::size_t k = 0; k < x.size(); ++k) {
    series.states[0].push_back(x[k]);
    series.times.push_back(static_cast<double>(k % kRows));
    if (k % kRows + 1 < kRows) continue;
    series.states[0].push_back(std::nan(""));
    series.times.push_back(std::nan(""));
  }
  return series;
}

Model random_levels(Noise noise) {
  const Expression level = parameter(1) + parameter(3) * random_effect();
  return {.equations = {{parameter(0) * (level - state()), parameter(2), noise}},
          .random_effects = 1,
          .first = StationaryFirst{}};
}

TEST(Panel, WalksWithRandomSpeedsHaveTheLikelihoodOfAOneWayAnalysisOfVariance) {
  const Model model = {
      .equations = {{parameter(0) * random_effect(), parameter(1), GaussianNoise{}}},
      .random_effects = 1};
  const double between = 0.8, within = 0.5, steps = kRows - 1;
  const Vector truth = {between, within};
  const Series series = panel_of(model, truth, 20);
  const Likelihood likelihood(model, series);
  const std::vector<EffectPosterior> effects = likelihood.random_effects(truth);
  const double of_sum = steps * (within * within + steps * between * between);
  double expected = 0;
  for (std::size_t path = 0; path < effects.size(); ++path) {
    const double* x = &series.states[0][path * (kRows + 1)];
    const double sum = x[kRows - 1] - x[0];
    for (std::size_t row = 1; row < kRows; ++row) {
      expected -= std::pow((x[row] - x[row - 1] - sum / steps) / within, 2) / 2;
    }
    expected -= (sum * sum / of_sum + std::log(of_sum / steps)) / 2 +
                (steps - 1) * std::log(within) + steps * std::log(2 * std::numbers::pi) / 2;
    EXPECT_NEAR(effects[path].mean[0], steps * between * sum / of_sum, 1e-6);
  }
  EXPECT_EQ(effects.size(), 20u);
  EXPECT_NEAR(likelihood.value(truth), expected, 1e-6);
}

TEST(Panel, GradientMatchesDifferencesAroundEachEvaluator) {
  const Vector at = {0.6, 1, 0.5, 0.7, 0.3};
  std::vector<Model> models(5, random_levels(StableNoise{1.7, 0}));
  models[0].equations[0].noise = StableNoise{2 - parameter(4), 0.2};
  models[1].measurements = {{.error = parameter(4), .outliers = Outliers{0.05, 3}}};
  models[2].measurements = {{.counts = Counts{exp(state()), 10 * parameter(4)}}};
  models[2].equations[0].noise = models[3].equations[0].noise = GaussianNoise{};
  models[3].measurements = {{parameter(4)}};
  models[4].equations[0].sigma = parameter(2) * by_regime({1, 2});
  models[4].variation = Regimes{{{0, parameter(4)}, {0.5, 0}}};
  models[4].first = NormalFirst{{parameter(1) + random_effect()}, {parameter(2)}};
  for (const Model& model : models) {
    const Likelihood likelihood(model, panel_of(model, at, 8));
    Vector gradient(at.size());
    likelihood.gradient(at, gradient);
    for (std::size_t i = 0; i < at.size(); ++i) {
      const double slope = check::slope(likelihood, at, i, 1e-3);
      EXPECT_NEAR(gradient[i], slope, 0.03 * (1 + std::abs(slope)));
    }
  }
}

TEST(Panel, FitRecoversRandomLevels) {
  Model model = random_levels(GaussianNoise{});
  model.first = FlatFirst{};
  const Vector truth = {0.6, 1, 0.5, 0.7};
  const Fit found =
      fit(Likelihood(model, panel_of(model, truth, 300)), {.start = {0.4, 0, 1, 0.4}});
  EXPECT_TRUE(found.converged);
  for (std::size_t i = 0; i < truth.size(); ++i) {
    EXPECT_NEAR(found.estimates[i], truth[i], 4 * found.standard_errors[i]);
    EXPECT_LT(found.standard_errors[i], 0.15 * truth[i]);
  }
}

TEST(Panel, RefusesWhatItCannotServe) {
  const Series series = {{{0, 1, 3, 2}}, 1};
  Model model = random_levels(JumpNoise{1, 1});
  EXPECT_THROW(Likelihood(model, series), std::invalid_argument);
  model = {.equations = {{random_effect(1), 1, GaussianNoise{}}}, .random_effects = 1};
  EXPECT_THROW(Likelihood(model, series), std::invalid_argument);
  model = {.equations = {{0, 1, GaussianNoise{}}},
           .measurements = {{.counts = Counts{exp(state())}}}};
  EXPECT_THROW(Likelihood(model, series), std::invalid_argument);
  EXPECT_THROW(Likelihood(model, {{{1, 2.5}}, 1}), std::invalid_argument);
}

}  // namespace
}  // namespace levyfit
