#include <cmath>

#include "check.hpp"
#include "graph/curve.hpp"

namespace levyfit {
namespace {

std::vector<double> values_of(const Expression& term, const std::vector<double>& x,
                              std::optional<int> slope_in = {}) {
  std::vector<double> values(x.size());
  Curve(term, 0, 1, 0, slope_in).evaluate({}, {x.data(), x.data()}, values);
  return values;
}

TEST(Curve, FunctionsMatchTheCLibrary) {
  std::vector<double> x;
  for (double v = 1e-9; v < 700; v *= 1.13) x.push_back(v);
  const auto check = [&](const Expression& term, auto function) {
    const std::vector<double> values = values_of(term, x);
    for (std::size_t i = 0; i < x.size(); ++i) {
      EXPECT_NEAR(values[i], function(x[i]), 1e-14 * std::abs(function(x[i]))) << x[i];
    }
  };
  check(exp(-state()), [](double v) { return std::exp(-v); });
  check(log(state()), [](double v) { return std::log(v); });
  check(sin(state()), [](double v) { return std::sin(v); });
  check(cos(state()), [](double v) { return std::cos(v); });
  check(tanh(state()), [](double v) { return std::tanh(v); });
  check(pow(state(), 1.3), [](double v) { return std::pow(v, 1.3); });
}

TEST(Spline, ReproducesACubicAndGoesOnAsItsTangent) {
  const auto cubic = [](double x) { return x * x * x - 2 * x + 1; };
  const std::vector<double> knots = {-1, -0.2, 0.5, 1.5, 2};
  std::vector<Expression> values;
  for (const double knot : knots) values.push_back(cubic(knot));
  const Expression term = spline(state(), knots, values);
  EXPECT_NEAR(values_of(term, {0.9})[0], cubic(0.9), 1e-14);
  EXPECT_NEAR(values_of(term, {0.9}, 0)[0], 3 * 0.81 - 2, 1e-14);
  EXPECT_NEAR(values_of(term, {3})[0], cubic(2) + 10, 1e-13);
  EXPECT_THROW(spline(state(), {0, 0}, {1, 2}), std::invalid_argument);
}

}  // namespace
}  // namespace levyfit
