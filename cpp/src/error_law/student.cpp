// An error that follows Student's t.
#include <array>

#include "error_law/law.hpp"
#include "graph/gamma.hpp"
#include "simd/gauss.hpp"

namespace levyfit {
namespace {

/// The log-survival function is tabulated in u = asinh z, from 0 to 16. In u it is smooth, and
/// beyond the table it is linear.
constexpr int kIntervals = 512;
constexpr double kSpacing = 1. / 32;
/// The relative step of the central difference that gives the derivative in df.
constexpr double kDfStep = 1e-4;

struct Knot {
  double value, slope;
};
using Knots = std::array<Knot, kIntervals + 1>;

/// The log-survival function and its slope at the knots, by integrating the density of u inwards
/// from the tail.
Knots log_survival(double df) {
  const auto log_density = [&](double u) {
    const double square = std::pow(std::sinh(u), 2);
    return (std::log1p(square) - (df + 1) * std::log1p(square / df)) / 2;
  };
  Knots knots;
  // Mills' ratio, survival/density, which does not underflow. In the far tail it is 1/df.
  double ratio = 1 / df, outer = log_density(kIntervals * kSpacing);
  knots.back() = {outer + std::log(ratio), -df};
  for (int k = kIntervals - 1; k >= 0; --k) {
    const double inner = log_density(k * kSpacing);
    ratio *= std::exp(outer - inner);
    for (const auto [place, weight] : gauss_rule<4>()) {
      ratio += kSpacing * weight * std::exp(log_density((k + place) * kSpacing) - inner);
    }
    knots[k] = {inner + std::log(ratio), -1 / ratio};
    outer = inner;
  }
  const double log_total = knots[0].value + std::log(2);
  for (Knot& knot : knots) knot.value -= log_total;
  return knots;
}

/// Cubic Hermite interpolation.
Knot interpolate(const Knots& knots, double u) {
  const double beyond = u - kIntervals * kSpacing;
  if (!(beyond < 0)) return {knots.back().value + beyond * knots.back().slope, knots.back().slope};
  const int k = static_cast<int>(u / kSpacing);
  const double t = u / kSpacing - k, chord = (knots[k + 1].value - knots[k].value) / kSpacing;
  const double slope = knots[k].slope, cubic = slope + knots[k + 1].slope - 2 * chord;
  const double quadratic = chord - slope - cubic;
  return {knots[k].value + kSpacing * t * (slope + t * (quadratic + t * cubic)),
          slope + t * (2 * quadratic + 3 * t * cubic)};
}

class SurvivalTable : public LawTable {
 public:
  explicit SurvivalTable(double df) : log_survival_(log_survival(df)) {
    const double step = kDfStep * df;
    const Knots above = log_survival(df + step), below = log_survival(df - step);
    for (int k = 0; k <= kIntervals; ++k) {
      by_df_[k] = {(above[k].value - below[k].value) / (2 * step),
                   (above[k].slope - below[k].slope) / (2 * step)};
    }
  }

  void evaluate(const double* z, const double*, int count, double* const* out) const override {
    for (int i = 0; i < count; ++i) {
      const double root = std::sqrt(1 + z[i] * z[i]), u = std::log(std::abs(z[i]) + root);
      const auto [log_tail, slope] = interpolate(log_survival_, u);
      const double tail = std::exp(log_tail);
      out[0][i] = z[i] < 0 ? 1 - tail : tail;
      out[kByVariate][i] = tail * slope / root;
      out[kByShape][i] = (z[i] < 0 ? -tail : tail) * interpolate(by_df_, u).value;
    }
  }

 private:
  Knots log_survival_, by_df_;
};

std::shared_ptr<const LawTable> tabulate(std::span<const double> shape, bool, std::size_t) {
  return std::make_shared<SurvivalTable>(shape[0]);
}

class StudentError : public AddedError {
 public:
  StudentError(Value scale, Value df)
      : AddedError({.scale = scale, .terms = {scale, df}, .has_spikes = true}), df_(df) {}

  bool in_range(const Constants& constants) const override { return constants[df_] > 0; }
  // At high frequencies, the characteristic function decays as exp(-√df ω).
  double resolution(const Constants& constants) const override {
    return 2 * kPi / std::sqrt(2 * kAliasing + kAliasing * kAliasing / constants[df_]);
  }
  // exp(12/√df)/2 is a simple upper bound on the quantile that ErrorLaw::reach asks for.
  Value reach() const override {
    return apply(Op::max, ErrorLaw::reach(), exp(12 / sqrt(df_)) / 2);
  }

  // Bailey's (1994) polar method, which is smooth in df.
  double draw(stable::Random& random, double state, const double* terms) const override {
    const double scale = terms[0], df = terms[1];
    const double radius = std::sqrt(df * std::expm1(-2 / df * std::log(random.uniform())));
    return scale >= 0 ? state + scale * (radius * std::cos(2 * kPi * random.uniform())) : kNaN;
  }

 private:
  Value standard_log_density(Value z) const override {
    const Value constant = log_gamma((df_ + 1) / 2) - log_gamma(df_ / 2) - log(kPi * df_) / 2;
    return constant - (df_ + 1) / 2 * log(1 + square(z) / df_);
  }
  // The table is good to a part in a million.
  Value survival(Value z, Graph::Law::Use use) const override {
    return z.graph->look_up({{df_}, tabulate, use}, z);
  }

  Value df_;
};

}  // namespace

std::unique_ptr<const ErrorLaw> make_student_error(Value scale, Value df) {
  return std::make_unique<StudentError>(scale, df);
}

}  // namespace levyfit
