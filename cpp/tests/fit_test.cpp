#include <numeric>

#include "algebra/dense.hpp"
#include "check.hpp"
#include "levyfit/levyfit.hpp"
#include "simd/scalar.hpp"

namespace levyfit {
namespace {

using Vector = std::vector<double>;

constexpr double kDt = 0.1;

Model relaxation(const Noise& noise) {
  return {{{parameter(0) * (parameter(1) - state()), parameter(2), noise}}};
}

Series path(const Model& model, const Vector& truth, std::size_t samples) {
  return {{simulate(model, truth, {.samples = samples, .dt = kDt, .start = {2}})}, kDt};
}

TEST(Fit, IsLeastSquaresForGaussianEulerSteps) {
  const Model model = {{{-parameter(0) * state(), parameter(1), GaussianNoise{}}}};
  const Series series = path(model, {1, 0.5}, 500);
  const Vector& x = series.states[0];
  const double n = x.size() - 1;
  double xx = 0, xy = 0, yy = 0;
  for (std::size_t i = 0; i < n; ++i) {
    const double y = x[i + 1] - x[i];
    xx += x[i] * x[i], xy += x[i] * y, yy += y * y;
  }
  const double sigma = std::sqrt((yy - xy * xy / xx) / n / kDt);
  const Vector errors = {sigma / std::sqrt(xx * kDt), sigma / std::sqrt(2 * n)};
  const Fit found = fit(Likelihood(model, series, Method::euler));
  EXPECT_TRUE(found.converged);
  EXPECT_NEAR(found.estimates[0], -xy / xx / kDt, 1e-3 * errors[0]);
  EXPECT_NEAR(found.estimates[1], sigma, 1e-3 * errors[1]);
  EXPECT_NEAR(found.log_likelihood, -n / 2 * (std::log(2 * kPi * sigma * sigma * kDt) + 1), 1e-6);
  for (const int i : {0, 1}) {
    EXPECT_NEAR(found.standard_errors[i], errors[i], 2e-3 * errors[i]);
    EXPECT_NEAR(found.covariance[3 * i], errors[i] * errors[i], 4e-3 * errors[i] * errors[i]);
  }
}

TEST(Fit, RecoversStableNoiseWithoutAStartOnAnyNumberOfThreads) {
  const Model model = relaxation(StableNoise{parameter(3), parameter(4)});
  const Vector truth = {1, 2, 0.5, 1.6, 0.2};
  const Likelihood likelihood(model, path(model, truth, 9000));
  const Fit found = fit(likelihood, {}, {1});
  EXPECT_TRUE(found.converged);
  for (std::size_t i = 0; i < truth.size(); ++i) {
    EXPECT_NEAR(found.estimates[i], truth[i], 4 * found.standard_errors[i]);
    EXPECT_LT(found.standard_errors[i], 0.05);
  }
  EXPECT_EQ(found.estimates, fit(likelihood, {}, {2}).estimates);
}

TEST(Fit, TellsFixedBoundedAndUndeterminedParametersByTheirErrors) {
  const Model model = {{{-(parameter(0) + parameter(1)) * state() + parameter(2),
                         parameter(3) * parameter(4), GaussianNoise{}}}};
  const Likelihood likelihood(model, path(model, {0.5, 0.5, 2, 0.5, 1}, 500));
  const Fit found = fit(likelihood, {.start = {kNaN, kNaN, kNaN, 1, kNaN},
                                     .lower = {-kInfinity, -kInfinity, 3, 0, 1},
                                     .upper = {kInfinity, kInfinity, kInfinity, kInfinity, 1}});
  EXPECT_EQ(found.estimates[2], 3);
  EXPECT_TRUE(std::isinf(found.standard_errors[0]) && std::isinf(found.standard_errors[1]));
  EXPECT_TRUE(std::isnan(found.standard_errors[2]));
  EXPECT_NEAR(found.standard_errors[3], found.estimates[3] / std::sqrt(2 * 499), 1e-4);
  EXPECT_EQ(found.standard_errors[4], 0);
}

TEST(Fit, FindsTheRightSideOfAlphaOne) {
  const Model model = {{{parameter(0) - parameter(1) * state(), parameter(2),
                         StableNoise{parameter(3), parameter(4)}}}};
  for (std::uint64_t seed = 0; seed < 6; ++seed) {
    const Vector truth = {0, 1, 0.5, seed % 2 ? 0.9 : 1.1, 0.8};
    const Simulation simulation = {.samples = 1000, .dt = kDt, .start = {0}, .seed = seed};
    const Likelihood likelihood(model, {{simulate(model, truth, simulation)}, kDt});
    EXPECT_GT(fit(likelihood).log_likelihood, fit(likelihood, {truth}).log_likelihood - 0.1)
        << seed;
  }
}

TEST(Fit, OfAModelWithoutParametersIsItsLikelihood) {
  const Model model = {{{-state(), 0.5, GaussianNoise{}}}};
  const Likelihood likelihood(model, path(model, {}, 50));
  const Fit found = fit(likelihood);
  EXPECT_TRUE(found.converged && found.estimates.empty());
  EXPECT_EQ(found.log_likelihood, likelihood.value({}));
}

TEST(Fit, NeedsAStartBehindAnErrorAndThenFindsTheTruth) {
  Model model = relaxation(GaussianNoise{});
  model.measurements = {{parameter(3)}};
  const Vector truth = {1, 2, 0.5, 0.1};
  const Likelihood likelihood(model, path(model, truth, 1000));
  EXPECT_THROW(fit(likelihood), std::invalid_argument);
  EXPECT_THROW(fit(likelihood, {.start = {1, 2}}), std::invalid_argument);
  const Fit found = fit(likelihood, {.start = {2, 1.5, 0.7, 0.07}});
  EXPECT_TRUE(found.converged);
  EXPECT_EQ(found.log_likelihood, likelihood.value(found.estimates));
  for (std::size_t i = 0; i < truth.size(); ++i) {
    EXPECT_NEAR(found.estimates[i], truth[i], 4 * found.standard_errors[i]);
  }
}

TEST(Dense, FindsTheEigensystemOfTheSecondDifference) {
  constexpr std::size_t kSize = 7;
  Dense matrix = 2 * Dense::identity(kSize);
  for (std::size_t i = 1; i < kSize; ++i) matrix[i][i - 1] = matrix[i - 1][i] = -1;
  auto [values, vectors] = eigensystem(matrix);
  for (std::size_t k = 0; k < kSize; ++k) {
    Vector misfit = matrix * vectors[k];
    add_scaled(misfit, -values[k], vectors[k]);
    EXPECT_LT(inner(misfit, misfit), 1e-18);
  }
  std::ranges::sort(values);
  for (std::size_t k = 0; k < kSize; ++k) {
    EXPECT_NEAR(values[k], 2 - 2 * std::cos(kPi * (k + 1) / (kSize + 1)), 1e-12);
  }
  EXPECT_TRUE(!inverse_root(-1 * matrix));
}

}  // namespace
}  // namespace levyfit
