// The Wiener process.
#include <numeric>

#include "noise/driver.hpp"
#include "simd/scalar.hpp"

namespace levyfit {
namespace {

class Gaussian : public Driver {
 public:
  explicit Gaussian(Value sigma)
      : Driver({.index = sigma.graph->constant(2),
                .stable = true,
                .wiener = true,
                .reads_lag = sigma.graph->constant(0),
                .terms = {}}),
        sigma_(sigma) {}

  bool in_range(const Constants&) const override { return true; }
  bool jumps(const Constants&) const override { return false; }

  std::optional<Start> start(std::span<const double> residuals, double,
                             const Settle&) const override {
    const double squares =
        std::transform_reduce(residuals.begin(), residuals.end(), residuals.begin(), 0.0);
    return Start{2, std::sqrt(squares / residuals.size()), 0};
  }

  Value shift(Value, Value, Value) const override { return zero(); }
  Value log_density(Value z, Value) const override {
    return -0.5 * square(z) - 0.5 * std::log(2 * kPi);
  }
  Value cdf(Value z, Value) const override { return apply(Op::normal_cdf, z); }
  Widths widths(Value) const override { return {zero() + kNormalResolution, zero() + 1}; }

  std::vector<Value> kick_inputs(Value, Value) const override { return {}; }
  Sampler sampler(const Constants&) const override {
    return [](stable::Random& random, const double*) { return Draw{random.normal()}; };
  }

  Generator generator(Value, Value) const override {
    return {zero(), square(sigma_), zero(), false};
  }

 private:
  Value zero() const { return sigma_.graph->constant(0); }

  Value sigma_;
};

}  // namespace

std::unique_ptr<const Driver> make_driver(const GaussianNoise&, const Setting& setting) {
  return std::make_unique<Gaussian>(setting.sigma);
}

Identity identity(const GaussianNoise&) { return {}; }

}  // namespace levyfit
