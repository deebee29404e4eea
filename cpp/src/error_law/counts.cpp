// A sample is a Poisson count with the mean λ(x), or a negative binomial one with that mean and the
// variance λ + λ²/r.
#include "error_law/law.hpp"
#include "graph/derivative.hpp"
#include "graph/gamma.hpp"
#include "simd/scalar.hpp"
#include "stable/variates.hpp"

namespace levyfit {
namespace {

/// The Poisson distribution function is computed as a negative binomial one, with r this many times
/// the count. The two then agree to a part in 100,000.
constexpr double kPoissonDispersion = 1e5;
/// The continued fraction needs about √count terms.
constexpr int kMostFractionTerms = 100'000;
constexpr double kFractionTolerance = 1e-10;

/// The regularised incomplete beta function I_p(a, b) with q = 1 - p, by its continued fraction
/// (DLMF 8.17.22), evaluated by Lentz's method.
double incomplete_beta(double p, double q, double a, double b) {
  if (p * (b + 1) > q * (a + 1)) return 1 - incomplete_beta(q, p, b, a);
  double fraction = 1, upper = 1, lower = 0;
  for (int k = 1; k < kMostFractionTerms; ++k) {
    const double m = k / 2;
    const double factor = k % 2 ? -(a + m) * (a + b + m) : m * (b - m);
    const double term = factor * p / ((a + k - 1) * (a + k));
    upper = 1 + term / upper;
    lower = 1 / (1 + term * lower);
    fraction *= upper * lower;
    if (!(std::abs(upper * lower - 1) > kFractionTolerance)) break;
  }
  const auto log_of = [](double x, double rest) {
    return x < rest ? std::log(x) : std::log1p(-rest);
  };
  int sign = 0;
  const double log_beta = lgamma_r(a, &sign) + lgamma_r(b, &sign) - lgamma_r(a + b, &sign);
  return std::exp(a * log_of(p, q) + b * log_of(q, p) - log_beta) / (a * fraction);
}

/// The distribution function of a count. The table's two arguments carry the mean and the level. A
/// dispersion of 0 selects the Poisson law.
class CountDistribution : public LawTable {
 public:
  explicit CountDistribution(double dispersion) : dispersion_(dispersion) {}

  void evaluate(const double* means, const double* levels, int count,
                double* const* out) const override {
    for (int i = 0; i < count; ++i) out[0][i] = at_most(std::floor(levels[i]), means[i]);
  }

 private:
  double at_most(double count, double mean) const {
    if (count < 0 || std::isinf(mean)) return 0;
    if (!(mean > 0)) return 1;
    const double r = dispersion_ > 0 ? dispersion_ : kPoissonDispersion * (1 + count);
    return incomplete_beta(r / (r + mean), mean / (r + mean), r, count + 1);
  }

  double dispersion_;
};

std::shared_ptr<const LawTable> tabulate_counts(std::span<const double> shape, bool, std::size_t) {
  return std::make_shared<CountDistribution>(shape[0]);
}

class CountLaw : public ErrorLaw {
 public:
  /// `log_slope` is the derivative of log λ in the state. `inverse` is 1/r, or 0 for the Poisson
  /// law.
  CountLaw(Value mean, Value dispersion, Value log_slope, Value inverse)
      : ErrorLaw({.scale = sqrt(1 / mean + inverse) / abs(log_slope),
                  .terms = {mean, inverse},
                  .count_mean = mean}),
        mean_(mean),
        dispersion_(dispersion),
        log_slope_(log_slope) {}

  bool in_range(const Constants& constants) const override {
    return !dispersion_ || constants[dispersion_] > 0;
  }

  Value log_density(Value count, Value, double) const override {
    const Value common = count * log(mean_) - log_gamma(count + 1), r = dispersion_;
    if (!r) return common - mean_;
    return common + log_gamma(count + r) - log_gamma(r) - count * log(r + mean_) -
           r * log(1 + mean_ / r);
  }

  Value cdf(Value level, Value) const override {
    const Value shape = dispersion_ ? dispersion_ : level.graph->constant(0);
    return level.graph->look_up({{shape}, tabulate_counts, Graph::Law::Use::residuals}, mean_,
                                level);
  }

  // The derivative in λ of the probability of at most k is -p(k) (r + k)/(r + λ).
  Value cdf_slope(Value level, Value state) const override {
    const Value inverse = traits.terms[1], count = apply(Op::max, level, 0);
    return -exp(log_density(count, state, 0)) * (1 + count * inverse) / (1 + mean_ * inverse) *
           mean_ * log_slope_ * apply(Op::less, -1, level);
  }

  // In log λ, the curvature of minus the log-density is about the larger of λ and the count, and at
  // most r. The 2 allows for the shoulder of the density where λ passes a small r.
  Shape shape(Value count, Value state) const override {
    Value variance = 1 / apply(Op::max, mean_, count + 0.5);
    if (dispersion_) variance = variance + 1 / (dispersion_ + 2);
    return {-log_density(count, state, 0), sqrt(variance) / abs(log_slope_)};
  }

  double draw(stable::Random& random, double, const double* terms) const override {
    const double mean = terms[0], inverse = terms[1];
    if (!(mean >= 0)) return kNaN;
    const double factor = inverse > 0 ? inverse * stable::gamma_variate(random, 1 / inverse) : 1;
    return stable::poisson_variate(random, factor * mean);
  }

 private:
  Value mean_, dispersion_, log_slope_;
};

}  // namespace

std::unique_ptr<const ErrorLaw> make_counts(Value mean, Value dispersion, Value state) {
  const Value inverse = dispersion ? 1 / dispersion : mean.graph->constant(0);
  return std::make_unique<CountLaw>(mean, dispersion, derivative(mean, state) / mean, inverse);
}

}  // namespace levyfit
