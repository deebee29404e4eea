#include <cmath>
#include <random>

#include "check.hpp"
#include "search/explore.hpp"
#include "simd/scalar.hpp"

namespace levyfit::search {
namespace {

TEST(Explore, FindsANarrowBumpFarFromZeroThroughCauchyNoise) {
  const Expression off = (state() - parameter(1)) / parameter(2);
  const Curve curve(parameter(0) * exp(-off * off), 3, 1, 0, {});
  const Term term{&curve,    nullptr, false, Vector(3, -kInfinity), Vector(3, kInfinity),
                  {1, 0, 0}, {},      {}};
  std::mt19937_64 random(0);
  const auto uniform = [&] { return std::ldexp(static_cast<double>(random() >> 11), -53); };
  Points points{{{}, Vector(4000)}, {}, Vector(4000, 1)};
  while (points.size() < 4000) {
    const double x = points.columns[0].emplace_back(1000 + 10 * uniform());
    const double noise = std::tan(std::acos(-1) * (uniform() - 0.5));
    points.targets.push_back(5 * std::exp(-std::pow((x - 1007) / 0.2, 2)) + noise);
  }
  Exploration exploration{{0, 1, 2}, {0}, {{{1, 2}, {0, 1, 2}, {}, {0}}}, {{0}, {}, {}}, 0};
  for (int k = 0; k < 100; ++k) {
    exploration.draws[1].push_back(1000 + 10 * uniform());
    exploration.draws[2].push_back(std::pow(10, 2 * uniform() - 1.5));
  }
  const Findings found = explore(term, points, exploration, {});
  EXPECT_TRUE(found.sure);
  // Four standard errors each.
  EXPECT_NEAR(found.rivals[0].values[0], 5, 0.7);
  EXPECT_NEAR(found.rivals[0].values[1], 1007, 0.025);
  EXPECT_NEAR(std::abs(found.rivals[0].values[2]), 0.2, 0.035);
}

TEST(LeastSquares, ReachesTheRootsOfACubicAndRespectsABound) {
  const Curve curve(
      parameter(0) * (state() - parameter(1)) * (state() - parameter(2)) * (state() - parameter(3)),
      4, 1, 0, {});
  Term term{&curve,       nullptr, false, Vector(4, -kInfinity), Vector(4, kInfinity),
            {1, 1, 1, 1}, {},      {}};
  Points points{{{}, Vector(41)}, {}, Vector(41, 1e12)};
  for (int k = 0; k <= 40; ++k) {
    const double x = points.columns[0].emplace_back(k / 10.0);
    points.targets.push_back(-2 * (x - 1) * (x - 2) * (x - 3));
  }
  LeastSquares squares(term, {&points, 1}, {0, 1, 2, 3});
  const Vector start{0, 0.2, 2.3, 3.9}, roots{-2, 1, 2, 3};
  const Vector found = squares.descend(start, 10).values;
  for (int i = 0; i < 4; ++i) EXPECT_NEAR(found[i], roots[i], 1e-6);
  term.upper[1] = 0.5;
  EXPECT_EQ(squares.descend(start, 10).values[1], 0.5);
}

TEST(Regression, FindsOnBinsInTimeTheAmplitudeOfATermInTheState) {
  const Curve curve(parameter(0) * tanh(5 * state()) + parameter(1) * current_time(), 2, 1, 0, {});
  const Term term{&curve, nullptr, false, Vector(2, -kInfinity), Vector(2, kInfinity),
                  {1, 1}, {},      {}};
  // Each time is a bin, within which the state swings across the step.
  Points points{{{}, {}}, {}, Vector(6400, 1)};
  for (int k = 0; k < 6400; ++k) {
    const double x = points.columns[0].emplace_back(std::sin(k) + k / 6400.0);
    const double t = points.columns[1].emplace_back(k / 101);
    points.targets.push_back(3 * std::tanh(5 * x) - 0.1 * t);
  }
  Regression regression(term, points, {});
  const std::vector<Points> merged = regression.surrogate(regression.assess({1, 0}), {1, {0}});
  const Vector found = LeastSquares(term, merged, {0, 1}).descend({1, 0}, 1).values;
  EXPECT_NEAR(found[0], 3, 1e-9);
  EXPECT_NEAR(found[1], -0.1, 1e-9);
}

}  // namespace
}  // namespace levyfit::search
