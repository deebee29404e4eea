// The α-stable process.
#include "noise/power_law.hpp"
#include "simd/scalar.hpp"
#include "stable/guess.hpp"
#include "stable/interpolated_table.hpp"

namespace levyfit {
namespace {

using stable::Parameterization;
using stable::Quantity;

/// Up to this many points, building a Table costs more than using it, so an InterpolatedTable is
/// used. The choice depends only on the series, never on earlier fits, so a batch of fits gives
/// exactly the same results as separate fits.
constexpr std::size_t kMostInterpolatedPoints = 10'000;
/// The S1 location diverges at α = 1, so start values keep this far from 1.
constexpr double kLeastDistanceFromOne = 0.1;

template <class Table>
class StableTable : public LawTable {
 public:
  explicit StableTable(const auto&... arguments) : table_(arguments...) {}

  void evaluate(const double* z, const double*, int count, double* const* out) const override {
    static_assert(kBlock <= stable::kLookUpSize);
    table_.evaluate(z, count, out);
  }

 private:
  Table table_;
};

template <Parameterization kForm>
std::shared_ptr<const LawTable> tabulate_density(std::span<const double> shape, bool derivatives,
                                                 std::size_t points) {
  const Quantity quantity = derivatives ? Quantity::gradient : Quantity::density;
  const double alpha = shape[0], beta = shape[1];
  const stable::Patch* patch =
      points <= kMostInterpolatedPoints ? stable::Patch::holding(alpha, std::abs(beta)) : nullptr;
  if (!patch) {
    return std::make_shared<StableTable<stable::Table>>(alpha, beta, kForm, quantity, points);
  }
  return std::make_shared<StableTable<stable::InterpolatedTable>>(*patch, alpha, beta, kForm,
                                                                  quantity, points);
}

template <Parameterization kForm>
std::shared_ptr<const LawTable> tabulate_cdf(std::span<const double> shape, bool,
                                             std::size_t points) {
  return std::make_shared<StableTable<stable::Table>>(shape[0], shape[1], kForm,
                                                      Quantity::probability, points);
}

class Stable : public Driver {
 public:
  /// `in_s0` is 1 if the noise is in S0, or is in S1 with α = 1, where the two coincide. Otherwise
  /// 0.
  Stable(PowerLaw law, Parameterization form, Value in_s0, Value sigma)
      : Driver(
            {.index = law.alpha, .stable = true, .wiener = false, .reads_lag = in_s0, .terms = {}}),
        law_(law),
        form_(form),
        in_s0_(in_s0),
        sigma_(sigma) {}

  bool in_range(const Constants& constants) const override { return law_.in_range(constants); }
  bool jumps(const Constants& constants) const override { return constants[law_.alpha] < 2; }
  bool needs_general(const Constants& constants) const override {
    return in_s0_.is(0) && constants[law_.alpha] == 1;
  }

  std::vector<Range> ranges() const override { return law_.ranges(); }
  std::optional<Start> start(std::span<const double> residuals, double length,
                             const Settle& settle) const override {
    auto [alpha, beta, scale] = stable::guess_law(residuals);
    if (form_ == Parameterization::s1 && std::abs(alpha - 1) < kLeastDistanceFromOne) {
      alpha = 1 + std::copysign(kLeastDistanceFromOne, alpha - 1);
    }
    alpha = settle(law_.alpha, alpha);
    beta = settle(law_.beta, beta);
    const double mode = form_ == Parameterization::s1 && alpha != 1
                            ? std::tan(kPi * alpha / 2)
                            : -stable::skew_shift(alpha, std::pow(length, 1 / alpha));
    return Start{alpha, scale, beta * mode};
  }
  std::vector<Value> idle(const Constants& constants) const override {
    return law_.is_gaussian(constants) ? std::vector{law_.beta} : std::vector<Value>();
  }
  std::vector<Assignment> edge_trials(const Constants& constants) const override {
    return law_.edge_trials(constants);
  }
  std::vector<Assignment> other_starts(const Constants& constants) const override {
    // S1 is singular at α = 1, so a fit that has stopped near 1 may belong on the other side.
    const double excess = constants[law_.alpha] - 1;
    if (form_ == Parameterization::s0 || std::abs(excess) >= kLeastDistanceFromOne) return {};
    return {{law_.alpha, 1 - std::copysign(kLeastDistanceFromOne, excess)}};
  }

  Value shift(Value log_stretch, Value lag, Value) const override {
    const Value lead = lag * exp(-log_stretch) - law_.box_cox(log_stretch);
    return in_s0_ * law_.beta * law_.damped_tan() * lead;
  }

  Value log_density(Value z, Value) const override {
    const Tabulate tabulate = form_ == Parameterization::s0
                                  ? tabulate_density<Parameterization::s0>
                                  : tabulate_density<Parameterization::s1>;
    return z.graph->look_up({{law_.alpha, law_.beta}, tabulate, Graph::Law::Use::density}, z);
  }

  Value cdf(Value z, Value) const override {
    const Tabulate tabulate = form_ == Parameterization::s0 ? tabulate_cdf<Parameterization::s0>
                                                            : tabulate_cdf<Parameterization::s1>;
    const Graph::Law law = {{law_.alpha, law_.beta}, tabulate, Graph::Law::Use::residuals};
    return exp(z.graph->look_up(law, z, {}, stable::kLogCdf));
  }

  Widths widths(Value) const override { return law_.widths(); }
  Value cusp(Value length) const override {
    if (form_ == Parameterization::s1) return Driver::cusp(length);
    return -law_.cusp_factor() * law_.damped_tan();
  }

  std::vector<Value> kick_inputs(Value, Value) const override { return {}; }
  Sampler sampler(const Constants& constants) const override {
    stable::Sampler draw(constants[law_.alpha], constants[law_.beta], form_);
    return [draw](stable::Random& random, const double*) mutable { return Draw{draw(random)}; };
  }

  Generator generator(Value z, Value cutoff) const override {
    const auto [alpha, beta] = law_;
    const Value log_decay = log(sigma_ / cutoff);
    const Value s0 =
        law_.amplitude() * (alpha * exp((alpha - 1) * log_decay) - alpha * law_.box_cox(log_decay) -
                            1 - law_.damped_versine());
    // Adding in_s0_ avoids 0/0 at α = 1, where this term is not used.
    const Value to_s1 = (1 - in_s0_) * law_.damped_tan() / (alpha - 1 + in_s0_);
    return {sigma_ * beta * (s0 + to_s1), square(sigma_) * law_.variance(log_decay),
            law_.density(z, sigma_), true};
  }

 private:
  PowerLaw law_;
  Parameterization form_;
  Value in_s0_, sigma_;
};

}  // namespace

std::unique_ptr<const Driver> make_driver(const StableNoise& noise, const Setting& setting) {
  const PowerLaw law = {setting.lower.uniform(noise.alpha, "alpha"),
                        setting.lower.uniform(noise.beta, "beta")};
  Value in_s0 = setting.sigma.graph->constant(noise.parameterization == Parameterization::s0);
  if (in_s0.is(0) && setting.general) in_s0 = 1 - apply(Op::less, 0, abs(law.alpha - 1));
  return std::make_unique<Stable>(law, noise.parameterization, in_s0, setting.sigma);
}

Identity identity(const StableNoise& noise) {
  return {address(noise.alpha), address(noise.beta),
          static_cast<std::uintptr_t>(noise.parameterization)};
}

}  // namespace levyfit
