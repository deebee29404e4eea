// The tempered stable process. Over a step of length Δ it is Δ^(1/α) times a standard variate with
// the tempering λ Δ^(1/α), so even steps share one table.
#include "noise/power_law.hpp"
#include "simd/scalar.hpp"
#include "tempered/sampler.hpp"
#include "tempered/table.hpp"

namespace levyfit {
namespace {

/// Once α λ^α Δ reaches this, tempering has smoothed away the cusp, even in the variance-gamma
/// limit.
constexpr double kSmoothIntensity = 10;

template <Tabulate kOne, tempered::Accuracy kAccuracy>
std::shared_ptr<const LawTable> by_length(std::span<const double> shape, bool derivatives,
                                          std::size_t) {
  return tempered::tabulate_by_length(kOne, shape, derivatives, kAccuracy);
}

class Tempered : public Driver {
 public:
  Tempered(PowerLaw law, Value lambda, const Setting& setting)
      : Driver({.index = law.alpha,
                .stable = false,
                .wiener = false,
                .reads_lag = lambda.graph->constant(0),
                .terms = {}}),
        law_(law),
        lambda_(lambda),
        sigma_(setting.sigma),
        is_measured_(setting.measured) {}

  bool in_range(const Constants& constants) const override {
    // Exclude λ = 0 at α = 1 with β ≠ 0: the location of nearby laws has no limit there.
    const bool has_centre = constants[law_.alpha] != 1 || constants[law_.beta] == 0;
    return law_.in_range(constants) &&
           (constants[lambda_] > 0 || (constants[lambda_] == 0 && has_centre));
  }
  bool jumps(const Constants& constants) const override { return constants[law_.alpha] < 2; }

  std::vector<Range> ranges() const override {
    std::vector<Range> all = law_.ranges();
    all.push_back({lambda_, 0, kInfinity});
    return all;
  }
  std::vector<Value> idle(const Constants& constants) const override {
    if (law_.is_gaussian(constants)) return {law_.beta, lambda_};
    // At λ = 0 the likelihood is not differentiable in λ: the centring changes as λ^(α - 1).
    return constants[lambda_] == 0 ? std::vector{lambda_} : std::vector<Value>();
  }
  std::vector<Assignment> edge_trials(const Constants& constants) const override {
    return law_.edge_trials(constants);
  }

  // The tabulated variate is centred with ℓ = hypot(1, λ) in place of λ (see
  // tempered/cumulant.hpp). This shift restores the mean of zero.
  Value shift(Value, Value, Value length) const override {
    const Value lambda = over_step(length), log_level = log(1 + square(lambda)) / 2;
    return first_moment(log_level, lambda);
  }

  Value log_density(Value z, Value length) const override {
    return look_up<tempered::tabulate_density>(Graph::Law::Use::density, z, length);
  }
  Value cdf(Value z, Value length) const override {
    return look_up<tempered::tabulate_cdf>(Graph::Law::Use::residuals, z, length);
  }

  // The characteristic function has a modulus of about exp(-a [(λ² + ω²)^(α/2) - λ^α]). The factor
  // a is interpolated from 1, for the stable law, to amplitude(), which gives the variance a α λ^(α
  // - 2) under strong tempering.
  Widths widths(Value length) const override {
    const Value alpha = law_.alpha, lambda = over_step(length), share = lambda / (1 + lambda);
    const Value level = strength(length) + kAliasing / 2 * exp(-share * log(law_.amplitude()));
    const Value frequency = 2 * sqrt(exp(2 / alpha * log(level)) - square(lambda));
    return {2 * kPi / frequency, std::numbers::sqrt2 * unit(length)};
  }

  Value unit(Value length) const override {
    const Value alpha = law_.alpha, lambda = over_step(length), share = lambda / (1 + lambda);
    return exp((share * log(law_.amplitude() * alpha / 2) + (alpha - 2) * log(1 + lambda)) / 2);
  }

  Value cusp(Value length) const override {
    const Value alpha = law_.alpha, log_level = log(1 + square(over_step(length))) / 2;
    return law_.cusp_factor() * law_.amplitude() * alpha * exp((alpha - 1) * log_level) *
           apply(Op::less, alpha * strength(length), kSmoothIntensity);
  }

  std::vector<Value> kick_inputs(Value, Value length) const override { return {over_step(length)}; }
  Sampler sampler(const Constants& constants) const override {
    return [draw = tempered::Sampler(constants[law_.alpha], constants[law_.beta])](
               stable::Random& random, const double* lambda) mutable {
      return Draw{draw(random, *lambda)};
    };
  }

  Generator generator(Value z, Value cutoff) const override {
    const Value damping = sigma_ / cutoff, log_decay = log(lambda_ + damping);
    const Value variance = law_.variance(log_decay);
    return {sigma_ * (first_moment(log_decay, lambda_) + law_.beta * damping * variance),
            square(sigma_) * variance, law_.density(z, sigma_) * exp(-lambda_ * abs(z) / sigma_),
            true};
  }

 private:
  Value over_step(Value length) const { return lambda_ * exp(log(length) / law_.alpha); }
  /// λ^α Δ: the tempering of a step of length Δ, to the power α.
  Value strength(Value length) const { return apply(Op::pow, lambda_, law_.alpha) * length; }

  /// The integral of z [exp(-|z| decay) - exp(-|z| λ)] under the stable Lévy measure. At λ = 0 the
  /// second part is omitted, which gives the S1 location even where that part diverges.
  Value first_moment(Value log_decay, Value lambda) const {
    // Both cases are computed and one is multiplied by 0, so the unused one must stay finite.
    const Value excess = law_.alpha - 1, is_tempered = apply(Op::less, 0, lambda_);
    const Value tempered = law_.box_cox(log(lambda + (1 - is_tempered)) - log_decay);
    const Value untempered = -1 / (excess + (1 - apply(Op::less, 0, abs(excess))));
    return law_.amplitude() * law_.alpha * law_.beta * exp(excess * log_decay) *
           (is_tempered * tempered + (1 - is_tempered) * untempered);
  }

  template <Tabulate kOne>
  Value look_up(Graph::Law::Use use, Value z, Value length) const {
    const auto [alpha, beta] = law_;
    if (length.uniform()) return z.graph->look_up({{alpha, beta, over_step(length)}, kOne, use}, z);
    using enum tempered::Accuracy;
    const Tabulate tabulate = is_measured_ ? by_length<kOne, of_filter> : by_length<kOne, full>;
    return z.graph->look_up({{alpha, beta, lambda_}, tabulate, use}, z, log(length));
  }

  PowerLaw law_;
  Value lambda_, sigma_;
  bool is_measured_;
};

}  // namespace

std::unique_ptr<const Driver> make_driver(const TemperedNoise& noise, const Setting& setting) {
  const PowerLaw law = {setting.lower.uniform(noise.alpha, "alpha"),
                        setting.lower.uniform(noise.beta, "beta")};
  const Value lambda = setting.lower.uniform(noise.tempering, "tempering");
  return std::make_unique<Tempered>(law, lambda, setting);
}

Identity identity(const TemperedNoise& noise) {
  return {address(noise.alpha), address(noise.beta), address(noise.tempering)};
}

}  // namespace levyfit
