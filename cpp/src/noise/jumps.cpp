// A Wiener process with normal jumps at Poisson times (Merton's jump diffusion). Given k jumps in a
// step, the standardised increment is normal with mean k * offset and variance 1 + k * ratio.
#include "noise/driver.hpp"
#include "noise/mixture_kernel.hpp"
#include "simd/scalar.hpp"

namespace levyfit {
namespace {

/// If more jumps than this are expected in a step, their number is drawn from a normal law.
constexpr double kMostCounted = 1000;

double draw_poisson(stable::Random& random, double expected) {
  if (expected > kMostCounted) return std::round(expected + std::sqrt(expected) * random.normal());
  int count = 0;
  while ((expected += std::log(random.uniform())) > 0) ++count;
  return count;
}

/// `value`, or NaN where it is negative. Unlike square(sqrt(value)), this has the right derivative
/// at 0.
Value not_negative(Value value) { return value + sqrt(-apply(Op::less, value, 0)); }

class MixtureTable : public LawTable {
 public:
  explicit MixtureTable(std::span<const double> shape) : shape_{shape[0], shape[1], shape[2]} {}

  void evaluate(const double* z, const double* log_length, int count,
                double* const* out) const override {
    simd::dispatch([&]<simd::Level kLevel>() {
      mixture_log_density<kLevel>(shape_, z, log_length, count, out);
    });
  }

 private:
  MixtureShape shape_;
};

std::shared_ptr<const LawTable> tabulate_mixture(std::span<const double> shape, bool, std::size_t) {
  return std::make_shared<MixtureTable>(shape);
}

class Jumps : public Driver {
 public:
  Jumps(Value sigma, Value rate, Value size, Value mean)
      : Driver({.index = sigma.graph->constant(2),
                .stable = false,
                .wiener = false,
                .reads_lag = sigma.graph->constant(!mean.is(0)),
                .terms = {rate, size, mean}}),
        sigma_(sigma),
        rate_(not_negative(rate)),
        size_(not_negative(size)),
        mean_(mean) {}

  bool in_range(const Constants&) const override { return true; }
  bool jumps(const Constants& constants) const override {
    return !rate_.uniform() || constants[rate_] != 0;
  }

  // At a rate of 0 the largest residual dominates the score, so the score gives no usable step
  // size.
  std::vector<Value> idle(const Constants& constants) const override {
    return jumps(constants) ? std::vector<Value>() : std::vector{traits.terms[0]};
  }

  Value shift(Value, Value, Value) const override { return sigma_.graph->constant(0); }

  // A filter asks for hundreds of points at each step length. If the mixture does not depend on the
  // state or the inputs, a kernel shares its weights between them, and is several times as fast.
  Value log_density(Value z, Value length) const override {
    const auto [expected, ratio, offset] = mixture(length.uniform() ? length : one(), one());
    if (!(expected.uniform() && ratio.uniform() && offset.uniform()))
      return log_density_in_flow(z, length, one());
    const Graph::Law law = {{expected, ratio, offset}, tabulate_mixture, Graph::Law::Use::density};
    return z.graph->look_up(law, z, length.uniform() ? Value() : log(length));
  }
  Value cdf(Value z, Value length) const override { return cdf_in_flow(z, length, one()); }

  Value log_density_in_flow(Value z, Value length, Value evenness) const override {
    const auto [expected, ratio, offset] = mixture(length, evenness);
    std::vector<Value> precisions, exponents;
    for (int k = 0; k <= kMostJumps; ++k) {
      precisions.push_back(1 / (1 + k * ratio));
      exponents.push_back(-0.5 * precisions[k] * square(z - k * offset));
    }
    // Log-sum-exp: the largest exponent is factored out, so that the sum cannot underflow in the
    // tails. If the jumps have mean zero, the widest component has the largest exponent.
    Value largest = exponents.back();
    for (int k = 0; k < kMostJumps && !offset.is(0); ++k) {
      largest = apply(Op::max, largest, exponents[k]);
    }
    Value sum = z.graph->constant(0);
    for (int k = kMostJumps; k >= 0; --k) {
      const Value excess = offset.is(0) ? 0.5 * (precisions.back() - precisions[k]) * square(z)
                                        : exponents[k] - largest;
      sum = sqrt(precisions[k]) * exp(excess) + expected / (k + 1) * sum;
    }
    const Value guard = log(apply(Op::less, ratio + square(offset), kLargestRatio) *
                            apply(Op::less, expected, kMostExpected));
    return log(sum) + largest + (guard - expected - 0.5 * std::log(2 * kPi));
  }

  Value cdf_in_flow(Value z, Value length, Value evenness) const override {
    const auto [expected, ratio, offset] = mixture(length, evenness);
    Value sum = z.graph->constant(0);
    for (int k = kMostJumps; k >= 0; --k) {
      sum =
          apply(Op::normal_cdf, (z - k * offset) / sqrt(1 + k * ratio)) + expected / (k + 1) * sum;
    }
    return exp(-expected) * sum;
  }

  Widths widths(Value length) const override {
    const auto [expected, ratio, offset] = mixture(length, one());
    return {sigma_.graph->constant(kNormalResolution), sqrt(1 + ratio + square(offset))};
  }

  // The flow scales a jump by the same factor as the diffusion.
  std::vector<Value> kick_inputs(Value log_stretch, Value length) const override {
    const Value stretch = exp(log_stretch) / sqrt(length);
    return {rate_ * length, size_ * stretch, mean_ * stretch};
  }

  Sampler sampler(const Constants&) const override {
    return [](stable::Random& random, const double* inputs) {
      const double variate = random.normal(), size = inputs[1], mean = inputs[2];
      if (std::isnan(inputs[0] + size + mean)) return Draw{kNaN};
      const double count = draw_poisson(random, inputs[0]);
      return Draw{variate, count ? count * mean + size * std::sqrt(count) * random.normal() : 0};
    };
  }

  Generator generator(Value z, Value) const override {
    const Value normal = exp(-0.5 * square((z - mean_) / size_)) / (std::sqrt(2 * kPi) * size_);
    return {z.graph->constant(0), square(sigma_), rate_ * normal, false};
  }

 private:
  /// The expected number of jumps in the step, and the variance and the mean of one jump, in units
  /// of the step's diffusion.
  struct Mixture {
    Value expected, ratio, offset;
  };
  /// The drift damps a jump by an amount that depends on its random time within the step. That
  /// turns the fraction 1 - evenness of its squared mean into variance.
  Mixture mixture(Value length, Value evenness) const {
    const Value ratio = square(size_ / sigma_) / length, offset = mean_ / (sigma_ * sqrt(length));
    if (mean_.is(0)) return {rate_ * length, ratio, mean_};
    return {rate_ * length, ratio + square(offset) * (1 - evenness), offset * sqrt(evenness)};
  }
  Value one() const { return sigma_.graph->constant(1); }

  Value sigma_, rate_, size_, mean_;
};

}  // namespace

std::unique_ptr<const Driver> make_driver(const JumpNoise& noise, const Setting& setting) {
  const Value rate = setting.lower(noise.rate), size = setting.lower(noise.size);
  return std::make_unique<Jumps>(setting.sigma, rate, size, setting.lower(noise.mean));
}

Identity identity(const JumpNoise& noise) {
  return {address(noise.rate), address(noise.size), address(noise.mean)};
}

}  // namespace levyfit
