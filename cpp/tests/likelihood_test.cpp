#include <gtest/gtest.h>

#include "levyfit/levyfit.hpp"
#include "simd/scalar.hpp"

namespace levyfit {
namespace {

using Vector = std::vector<double>;

const Vector kTruth = {1, 1, 0.3, 0.4, 1.4, 0.3};

Model double_well() {
  const Expression x = state();
  const Expression sigma =
      exp(spline(x, {-9, 9}, {log(parameter(2)), log(parameter(3))}, Extension::constant));
  return {{{parameter(0) * x - parameter(1) * pow(x, 3), sigma,
            StableNoise{parameter(4), parameter(5), stable::Parameterization::s0}}}};
}

/// A third of its steps are stiff, and it has a gap.
Series double_well_series(std::size_t samples) {
  Vector x = simulate(double_well(), kTruth, {.samples = samples, .dt = 0.04, .start = {1}});
  x[100] = kNaN;
  return {{x}, 0.04};
}

TEST(Likelihood, FlowIsExactForTheOrnsteinUhlenbeckProcess) {
  const double k = 0.8, c = 0.5, alpha = 1.3, beta = 0.6;
  const Series series = {{{0.2, -1, 30, 4}}, 0, {0, 0.01, 3, 3.5}};
  double expected = 0;
  for (int i = 0; i < 3; ++i) {
    const double dt = series.times[i + 1] - series.times[i];
    const double scale = c * std::pow(-std::expm1(-alpha * k * dt) / (alpha * k), 1 / alpha);
    expected += stable::logpdf({alpha, beta, series.states[0][i] * std::exp(-k * dt), scale},
                               series.states[0][i + 1]);
  }
  const Model model = {{{-parameter(0) * state(), c, StableNoise{alpha, beta}}}};
  EXPECT_NEAR(Likelihood(model, series).value(Vector{k}), expected, 1e-10);
}

TEST(Likelihood, DerivativesMatchDifferences) {
  for (const Method method : {Method::flow, Method::euler}) {
    const Likelihood likelihood(double_well(), double_well_series(700), method);
    const std::size_t n = kTruth.size();
    Vector gradient(n), above(n), below(n);
    likelihood.gradient(kTruth, gradient);
    const Vector hessian = likelihood.hessian(kTruth);
    for (std::size_t i = 0; i < n; ++i) {
      Vector up = kTruth, down = kTruth;
      up[i] += 1e-5;
      down[i] -= 1e-5;
      const double slope =
          (likelihood.gradient(up, above) - likelihood.gradient(down, below)) / 2e-5;
      EXPECT_NEAR(gradient[i], slope, 1e-5 * (1 + std::abs(slope)));
      for (std::size_t j = 0; j < n; ++j) {
        const double size = std::sqrt(std::abs(hessian[i * n + i] * hessian[j * n + j]));
        EXPECT_NEAR(hessian[i * n + j], (above[j] - below[j]) / 2e-5, 1e-3 * size);
      }
    }
  }
}

TEST(Likelihood, IsTheSameOnAnyNumberOfThreads) {
  const Series series = double_well_series(9000);
  Vector one(kTruth.size()), three(kTruth.size());
  EXPECT_EQ(Likelihood(double_well(), series).gradient(kTruth, one, {1}),
            Likelihood(double_well(), series).gradient(kTruth, three, {3}));
  EXPECT_EQ(one, three);
}

TEST(Likelihood, RefusesMalformedInput) {
  const Likelihood likelihood(double_well(), {{{0, 1, kNaN, 2, 1}}, 1});
  EXPECT_EQ(likelihood.transition_count(), 2u);
  EXPECT_EQ(likelihood.value(Vector{1, 1, 0.3, 0.4, 2.5, 0}), -kInfinity);
  EXPECT_THROW(likelihood.value(Vector{1}), std::invalid_argument);
  EXPECT_THROW(Likelihood(double_well(), {{{0, 1}}, 0}), std::invalid_argument);
  EXPECT_THROW(Likelihood(double_well(), {{{0, 1}}, 0, {1, 1}}), std::invalid_argument);
  EXPECT_THROW(Likelihood(double_well(), {{}, 1}), std::invalid_argument);
  EXPECT_THROW(Likelihood({{{state(1), 1, GaussianNoise{}}}}, {{{0, 1}}, 1}),
               std::invalid_argument);
}

TEST(Simulate, ReportsWhenAPathExplodes) {
  try {
    simulate({{{state() * state(), 0, GaussianNoise{}}}}, {},
             {.samples = 10, .dt = 0.3, .start = {1}});
    ADD_FAILURE();
  } catch (const SimulationError& error) {
    EXPECT_EQ(error.cause, SimulationError::Cause::diverged);
    EXPECT_NEAR(error.time, 0.9, 1e-12);
    EXPECT_NEAR(error.value, 10, 1e-5);
  }
}

}  // namespace
}  // namespace levyfit
