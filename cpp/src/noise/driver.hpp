// The interface through which the likelihood methods, the simulation and the forward equation use a
// Noise. Its formulas are built as nodes of a Graph.
#pragma once

#include <functional>
#include <optional>

#include "graph/constants.hpp"
#include "graph/tree.hpp"
#include "levyfit/model.hpp"
#include "stable/sampler.hpp"

namespace levyfit {

/// Grids are spaced so that the trapezoid rule's aliasing error is exp(-kAliasing), about 1e-6.
inline constexpr double kAliasing = 14;
/// The spacing with that error for the product of two standard normal densities: π/√kAliasing.
inline constexpr double kNormalResolution = 0.84;

/// Over a step the noise adds sigma exp(log_stretch) (Z + shift), for a standard variate Z.
class Driver {
 public:
  struct Traits {
    /// The index α: the scale of an increment over a step of length Δ is proportional to Δ^(1/α).
    Value index;
    /// Whether the law is stable, that is, closed under weighted sums. The flow method is then
    /// exact for a linear drift.
    bool stable;
    /// Whether Z is standard normal.
    bool wiener;
    /// 1 if the shift or the law depends on `lag` (see shift()); 0 lets the flow skip the lag.
    Value reads_lag;
    /// The noise's own terms that may depend on the state, such as a jump rate.
    std::vector<Value> terms;
  };

  /// One noise increment (a "kick") in a simulation is scale * (variate + shift) + jumps.
  struct Draw {
    double variate, jumps = 0;
  };
  /// Draws an increment, given the values of kick_inputs(). The variate is NaN if they are invalid.
  using Sampler = std::function<Draw(stable::Random&, const double* inputs)>;

  /// The noise's part of the infinitesimal generator. For a jump z of the state, and with
  /// t = |z|/cutoff, it is
  ///   drift f′ + variance f″/2
  ///     + ∫ [f(x + z) - f(x) - c e^(-t) ((1 + t) z f′ + z² f″/2)] density dz
  /// c is 1 if `compensated`, which infinitely many small jumps require, and else 0.
  struct Generator {
    Value drift, variance, density;
    bool compensated;
  };

  /// Length scales of the density of Z, used to lay a filter's grid over a hidden state.
  struct Widths {
    /// The grid spacing that resolves the product of two such densities: see kAliasing.
    Value resolution;
    /// The standard deviation of the widest normal component, or of a normal as wide as the bulk.
    Value spread;
  };

  /// The valid range of one parameter of the noise (`part`), such as α or β.
  struct Range {
    Value part;
    double lower, upper;
  };
  struct Assignment {
    Value part;
    double number;
  };
  /// Takes a guess for a parameter of the noise, and returns the value that the fit will start
  /// from.
  using Settle = std::function<double(Value part, double guess)>;
  /// A rough estimate of one step's noise: its index α, its scale, and its centre in scale units.
  struct Start {
    double index, scale, mode;
  };

  explicit Driver(Traits own) : traits(std::move(own)) {}
  virtual ~Driver() = default;

  virtual bool in_range(const Constants& constants) const = 0;
  /// Whether paths can jump at these parameters.
  virtual bool jumps(const Constants& constants) const = 0;
  /// Whether these parameters are a special case that needs Setting::general.
  virtual bool needs_general(const Constants&) const { return false; }

  // The methods from here to other_starts() guide the maximisation of the likelihood.
  virtual std::vector<Range> ranges() const { return {}; }
  /// Estimates the noise from the residuals of steps of equal `length`. Empty if a single start is
  /// not enough for this noise.
  virtual std::optional<Start> start(std::span<const double> /*residuals*/, double /*length*/,
                                     const Settle&) const {
    return std::nullopt;
  }
  /// The noise parameters whose gradient is of no use here, such as β at α = 2. Steps hold them
  /// fixed.
  virtual std::vector<Value> idle(const Constants&) const { return {}; }
  /// Values to try for idle parameters, from which a higher maximum may be reached. Each is tried
  /// in turn, and kept if the likelihood is no lower.
  virtual std::vector<Assignment> edge_trials(const Constants&) const { return {}; }
  /// Parameter values from which to restart the whole fit, since no local step can reach them.
  virtual std::vector<Assignment> other_starts(const Constants&) const { return {}; }

  /// The shift of Z over a step. `lag` is (S - w/sigma)/(α - 1), with S and w as in
  /// docs/mathematics/transitions.md.
  virtual Value shift(Value log_stretch, Value lag, Value length) const = 0;
  /// The log-density and the distribution function of Z, for a step of this `length`.
  virtual Value log_density(Value z, Value length) const = 0;
  virtual Value cdf(Value z, Value length) const = 0;
  /// The same for the flow method, which weights the noise by its time within the step. That
  /// changes the shape of a law that is not stable. See Step::evenness.
  virtual Value log_density_in_flow(Value z, Value length, Value /*evenness*/) const {
    return log_density(z, length);
  }
  virtual Value cdf_in_flow(Value z, Value length, Value /*evenness*/) const {
    return cdf(z, length);
  }
  virtual Widths widths(Value length) const = 0;
  /// The location of the cusp in the density of Z, if far narrower than the spread; otherwise 0.
  virtual Value cusp(Value length) const { return length.graph->constant(0); }
  /// The width of the bulk of Z, if that can be far from 1. A grid in this unit follows the density
  /// as the shape changes, so that the discretisation error hardly affects the gradient.
  virtual Value unit(Value length) const { return length.graph->constant(1); }

  virtual std::vector<Value> kick_inputs(Value log_stretch, Value length) const = 0;
  virtual Sampler sampler(const Constants& constants) const = 0;

  virtual Generator generator(Value z, Value cutoff) const = 0;

  const Traits traits;
};

/// The arguments of make_driver, apart from the Noise.
struct Setting {
  Lowering& lower;
  Value sigma;
  /// Whether to cover special cases too (S1 noise at α = 1), which slows every step.
  bool general;
  /// Whether the densities are for a filter, which needs very many but at a lower accuracy.
  bool measured = false;
};

/// A key that is equal for two noises built from the same Expression objects.
using Identity = std::vector<std::uintptr_t>;

inline std::uintptr_t address(const Expression& expression) {
  return reinterpret_cast<std::uintptr_t>(&expression.tree());
}

// Each type of Noise needs both overloads here, or the code that visits a Noise fails to compile.
std::unique_ptr<const Driver> make_driver(const GaussianNoise&, const Setting&);
std::unique_ptr<const Driver> make_driver(const StableNoise&, const Setting&);
std::unique_ptr<const Driver> make_driver(const JumpNoise&, const Setting&);
std::unique_ptr<const Driver> make_driver(const TemperedNoise&, const Setting&);
Identity identity(const GaussianNoise&);
Identity identity(const StableNoise&);
Identity identity(const JumpNoise&);
Identity identity(const TemperedNoise&);

}  // namespace levyfit
