#include <numeric>

#include "check.hpp"
#include "evaluator/evaluator.hpp"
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

void expect_derivatives_match_differences(const Likelihood& likelihood, const Vector& at) {
  const std::size_t n = at.size();
  Vector gradient(n), above(n), below(n);
  likelihood.gradient(at, gradient);
  const Vector hessian = likelihood.hessian(at);
  for (std::size_t i = 0; i < n; ++i) {
    Vector up = at, down = at;
    up[i] += 1e-5;
    down[i] -= 1e-5;
    const double slope = (likelihood.gradient(up, above) - likelihood.gradient(down, below)) / 2e-5;
    EXPECT_NEAR(gradient[i], slope, 1e-5 * (1 + std::abs(slope)));
    for (std::size_t j = 0; j < n; ++j) {
      const double size = std::sqrt(std::abs(hessian[i * n + i] * hessian[j * n + j]));
      EXPECT_NEAR(hessian[i * n + j], (above[j] - below[j]) / 2e-5, 1e-3 * size);
    }
  }
}

TEST(Likelihood, DerivativesMatchDifferences) {
  for (const Method method : {Method::flow, Method::euler}) {
    expect_derivatives_match_differences(Likelihood(double_well(), double_well_series(700), method),
                                         kTruth);
  }
}

TEST(Likelihood, LiftedSplinesHaveTheSameHessian) {
  // The knots fill one register of AVX-512, two, and more. A shared parameter rules out shifting a
  // spline.
  for (const auto& [knot_count, shared] :
       {std::pair(4, false), {11, false}, {20, false}, {9, true}}) {
    Vector at = {1.5, 0.2, 0.3, 0.4, 0.25}, knots;
    std::vector<Expression> values;
    for (int k = 0; k < knot_count; ++k) {
      values.push_back(parameter(shared && k == 0 ? 1 : static_cast<int>(at.size())));
      knots.push_back(-1.2 + 2.4 * k / (knot_count - 1));
      if (!shared || k > 0) at.push_back(std::sin(3 * knots.back()));
    }
    const Expression sigma =
        exp(spline(state(), {-1.5, 0.1, 1.1},
                   {log(parameter(2)), log(parameter(3)), log(parameter(4))}, Extension::constant));
    const Model model = {
        {{spline(state(), knots, values), sigma, StableNoise{parameter(0), parameter(1)}}}};
    const Likelihood likelihood(model, double_well_series(3000), Method::euler);
    EXPECT_EQ(likelihood.engine().scheme().free_splines().size(), shared ? 1u : 2u);
    expect_derivatives_match_differences(likelihood, at);
  }
}

TEST(Likelihood, InformationIsTheOuterProductOfEachTransitionsDifferences) {
  // So many knots are found by bisection at every level. The flow also needs the spline's slopes.
  for (const int knot_count : {5, 150}) {
    Vector knots;
    std::vector<Expression> values;
    for (int k = 0; k < knot_count; ++k) {
      const double x = knots.emplace_back(-2 + 4.0 * k / (knot_count - 1));
      values.push_back(parameter(0) * x - parameter(1) * x * x * x + parameter(2) * std::cos(x));
    }
    const Model model = {
        {{spline(state(), knots, values), parameter(3), StableNoise{parameter(4), parameter(5)}}}};
    constexpr std::size_t kRows = 300, kSize = 6;
    const Likelihood likelihood(model, double_well_series(kRows));
    Vector identity(kSize * kSize), gradient(kSize), scores[kSize];
    for (std::size_t i = 0; i < kSize; ++i) {
      identity[i * (kSize + 1)] = 1;
      scores[i].resize(kRows);
      for (const double step : {1e-5, -1e-5}) {
        Vector at = kTruth, points(kRows);
        at[i] += step;
        likelihood.engine().evaluate(at, {Request::Kind::value, {}, points}, {});
        for (std::size_t row = 0; row < kRows; ++row) {
          if (!std::isnan(points[row])) scores[i][row] += points[row] / (2 * step);
        }
      }
    }
    const Totals totals =
        likelihood.engine().evaluate(kTruth, {Request::Kind::information, identity}, {});
    likelihood.gradient(kTruth, gradient);
    for (std::size_t i = 0; i < kSize; ++i) {
      const double slope = std::reduce(scores[i].begin(), scores[i].end());
      EXPECT_NEAR(gradient[i], slope, 1e-5 * (1 + std::abs(slope)));
      for (std::size_t j = 0; j < kSize; ++j) {
        const double sum =
            std::transform_reduce(scores[i].begin(), scores[i].end(), scores[j].begin(), 0.0);
        EXPECT_NEAR(totals.information[i * kSize + j], sum, 1e-5 * (1 + std::abs(sum)));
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
    EXPECT_TRUE(false) << "since the path explodes";
  } catch (const SimulationError& error) {
    EXPECT_EQ(error.cause, SimulationError::Cause::diverged);
    EXPECT_NEAR(error.time, 0.9, 1e-12);
    EXPECT_NEAR(error.value, 10, 1e-5);
  }
}

}  // namespace
}  // namespace levyfit
