#include <cmath>
#include <limits>
#include <numbers>

#include "check.hpp"
#include "differences.hpp"
#include "evaluator/evaluator.hpp"
#include "levyfit/levyfit.hpp"

namespace levyfit {
namespace {

using Vector = std::vector<double>;

constexpr double kDt = 0.05, kGap = std::numeric_limits<double>::quiet_NaN();

Vector gapped_samples(const Model& model, const Vector& truth, std::size_t count) {
  Vector y = simulate(model, truth, {.samples = count, .dt = kDt, .start = {0}});
  y[20] = y[40] = y[41] = kGap;
  return y;
}

TEST(Filter, IsKalmansForALinearGaussianModel) {
  const Model model = {.equations = {{-parameter(0) * state(), parameter(1), GaussianNoise{}}},
                       .measurements = {{parameter(2)}}};
  for (const double error : {1e-3, 0.1, 0.5}) {
    const double k = 1, c = 0.5, decay = std::exp(-k * kDt);
    const Vector truth = {k, c, error}, y = gapped_samples(model, truth, error == 0.1 ? 5000 : 100);
    double mean = y[0], variance = error * error, expected = 0;
    for (std::size_t row = 1; row < y.size(); ++row) {
      mean *= decay;
      variance = decay * decay * variance + c * c * (1 - decay * decay) / (2 * k);
      if (std::isnan(y[row])) continue;
      const double total = variance + error * error, miss = y[row] - mean;
      expected -= (miss * miss / total + std::log(2 * std::numbers::pi * total)) / 2;
      mean += variance / total * miss;
      variance *= error * error / total;
    }
    const Likelihood likelihood(model, {{y}, kDt});
    EXPECT_NEAR(likelihood.value(truth), expected, 1e-6 * static_cast<double>(y.size()));
    // The last state is the same to the filter and the smoother.
    const Vector quantiles = likelihood.smooth(truth, Vector{0.5, 0.8413447});
    const double deviation = std::sqrt(variance);
    EXPECT_NEAR(quantiles[y.size() - 1], mean, 0.02 * deviation);
    EXPECT_NEAR(quantiles.back(), mean + deviation, 0.02 * deviation);
  }
}

TEST(Filter, GradientMatchesDifferencesWithSpikesAndRounding) {
  const Model model = {
      .equations = {{-parameter(0) * state(), parameter(1), StableNoise{parameter(2), 0.2}}},
      .measurements = {{.error = parameter(3), .df = parameter(4), .rounding = 0.05}}};
  const Vector at = {1.03, 0.41, 1.6, 0.04, 3};
  Vector y = gapped_samples(model, at, 80), gradient(at.size());
  y[60] += 2;
  const Likelihood likelihood(model, {{y}, kDt});
  likelihood.gradient(at, gradient);
  for (std::size_t i = 0; i < at.size(); ++i) {
    const double slope = check::slope(likelihood, at, i, 1e-7);
    EXPECT_NEAR(gradient[i], slope, 1e-4 * (10 + std::abs(slope)));
  }
}

TEST(Filter, IsSmoothOnHeldNodesAndPlacesNewOnesFarAway) {
  const Model model = {.equations = {{-state(), parameter(0), StableNoise{1.6, 0}}},
                       .measurements = {{.error = parameter(1), .df = 3}}};
  const Likelihood likelihood(model, {{gapped_samples(model, {0.4, 0.05}, 200)}, kDt});
  const auto at = [&](double sigma, std::shared_ptr<const Nodes> nodes) {
    const Request request = {.kind = Request::Kind::gradient, .nodes = std::move(nodes)};
    return likelihood.engine().evaluate(Vector{sigma, 0.05}, request, {});
  };
  // The largest gap between a change of the value and the integral of the gradient.
  const auto roughness = [&](const std::shared_ptr<const Nodes>& nodes) {
    constexpr double kStep = 5e-4;
    double largest = 0;
    Totals last = at(0.36, nodes);
    for (double sigma = 0.36 + kStep; sigma < 0.44; sigma += kStep) {
      const Totals next = at(sigma, nodes);
      const double integral = kStep * (last.gradient[0] + next.gradient[0]) / 2;
      largest = std::max(largest, std::abs(next.value - last.value - integral));
      last = next;
    }
    return largest;
  };
  const auto held = at(0.4, nullptr).nodes;
  EXPECT_LT(roughness(held), 1e-6);
  EXPECT_GT(roughness(nullptr), 5 * roughness(held));
  EXPECT_EQ(at(0.2, held).value, at(0.2, nullptr).value);
}

// A position is the integral of a hidden random walk. Its second differences are a moving average
// with the variance 2/3 and the covariance 1/6, whose innovations have the variance (2 + √3)/6.
TEST(MomentFilter, FollowsAHiddenVelocity) {
  const Model model = {
      .equations = {{state(1), 0, GaussianNoise{}}, {0, parameter(0), GaussianNoise{}}},
      .measurements = {{}, {}}};
  const auto at_speed_two = [&](std::size_t rows) {
    Vector x;
    while (x.size() < rows) x.push_back(2.0 * x.size());
    return Likelihood(model, {.states = {x, Vector(rows, kGap)}, .dt = 1});
  };
  const Vector sigma = {1};
  const double per_row = (at_speed_two(300).value(sigma) - at_speed_two(200).value(sigma)) / 100;
  EXPECT_NEAR(per_row, -std::log(2 * std::numbers::pi * (2 + std::sqrt(3)) / 6) / 2, 1e-8);
  EXPECT_NEAR(at_speed_two(300).smooth(sigma, Vector{0.5})[300 + 200], 2, 1e-8);
}

}  // namespace
}  // namespace levyfit
