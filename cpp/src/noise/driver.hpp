// A Noise as nodes of a Graph: all that the methods, the simulation and the grid know of it.
#pragma once

#include <functional>
#include <optional>

#include "graph/constants.hpp"
#include "graph/tree.hpp"
#include "levyfit/model.hpp"
#include "stable/sampler.hpp"

namespace levyfit {

/// A trapezoid rule has enough nodes when its error is exp(-kAliasing), or about a millionth.
inline constexpr double kAliasing = 14;
/// The spacing that achieves it for the product of two standard normal densities.
inline constexpr double kNormalResolution = 0.84;

/// Over a step the noise adds sigma exp(log_stretch) (Z + shift), for a standard variate Z.
class Driver {
 public:
  struct Traits {
    /// The scale of a step grows as its length to the power 1/index.
    Value index;
    /// Whether weighted sums of its increments keep their law, which makes a linear flow exact.
    bool stable;
    /// Whether Z is standard normal.
    bool wiener;
    /// 1 where its shift or its law depends on the `lag`, else 0, which spares the flow computing
    /// it.
    Value reads_lag;
    /// Its own terms, beside sigma.
    std::vector<Value> terms;
  };

  /// What one kick of a simulation adds: its scale times (variate + shift), and `jumps`.
  struct Draw {
    double variate, jumps = 0;
  };
  /// Gets the values of the `kick_inputs`. It returns NaN if they are not valid.
  using Sampler = std::function<Draw(stable::Random&, const double* inputs)>;

  /// The noise's part of the generator, with t = |z|/cutoff for a jump z of the state:
  ///   drift f′ + variance f″/2 + ∫ [f(x + z) - f(x) - c e^(-t) ((1 + t) z f′ + z² f″/2)] density
  ///   dz
  /// c is 1 if it is `compensated`, as infinitely many small jumps must be, and else 0.
  struct Generator {
    Value drift, variance, density;
    bool compensated;
  };

  /// Of Z, for a grid over a hidden state.
  struct Widths {
    /// The spacing that resolves a product of two of its densities: see kAliasing.
    Value resolution;
    /// The standard deviation of its widest normal part, or of a normal as wide as its bulk.
    Value spread;
  };

  /// The values that a part of its shape may take.
  struct Range {
    Value part;
    double lower, upper;
  };
  struct Assignment {
    Value part;
    double number;
  };
  /// Is offered a guess at a part of the shape, and returns the value that the fit will start from.
  using Settle = std::function<double(Value part, double guess)>;
  /// A guess at the noise of one step: its index, its scale, and in that unit where its bulk lies.
  struct Start {
    double index, scale, mode;
  };

  explicit Driver(Traits own) : traits(std::move(own)) {}
  virtual ~Driver() = default;

  virtual bool in_range(const Constants& constants) const = 0;
  /// Whether paths can jump at these parameters.
  virtual bool jumps(const Constants& constants) const = 0;
  /// Whether these parameters are a rare case that only a `general` Driver holds.
  virtual bool needs_general(const Constants&) const { return false; }

  // For a fit.
  virtual std::vector<Range> ranges() const { return {}; }
  /// From the residuals of steps of one `length`. Empty if the noise needs more than one start.
  virtual std::optional<Start> start(std::span<const double> /*residuals*/, double /*length*/,
                                     const Settle&) const {
    return std::nullopt;
  }
  /// The parts of its shape that no gradient can move from these parameters.
  virtual std::vector<Value> idle(const Constants&) const { return {}; }
  /// Values for such parts, from which a higher maximum may be reached. Each is tried in turn, and
  /// kept if it is as good.
  virtual std::vector<Assignment> edge_trials(const Constants&) const { return {}; }
  /// Values for a part from which to start a whole fit anew, as no step leads there from here.
  virtual std::vector<Assignment> other_starts(const Constants&) const { return {}; }

  /// `lag` is (S - w/sigma)/(α - 1), with S and w as in docs/mathematics/transitions.md.
  virtual Value shift(Value log_stretch, Value lag, Value length) const = 0;
  /// Those of Z, over a step of `length` from the state.
  virtual Value log_density(Value z, Value length) const = 0;
  virtual Value cdf(Value z, Value length) const = 0;
  /// The same where the flow weighs a kick by its time, for a law that then changes its shape. See
  /// Step::evenness.
  virtual Value log_density_in_flow(Value z, Value length, Value /*evenness*/) const {
    return log_density(z, length);
  }
  virtual Value cdf_in_flow(Value z, Value length, Value /*evenness*/) const {
    return cdf(z, length);
  }
  virtual Widths widths(Value length) const = 0;
  /// Where the density of Z has its cusp, if that is far narrower than its spread; and else 0.
  virtual Value cusp(Value length) const { return length.graph->constant(0); }
  /// The size of the bulk of Z, if that can be far from 1. A grid that measures Z in this unit
  /// stays put against the density as the shape changes, so that its error hardly enters a
  /// gradient.
  virtual Value unit(Value length) const { return length.graph->constant(1); }

  virtual std::vector<Value> kick_inputs(Value log_stretch, Value length) const = 0;
  virtual Sampler sampler(const Constants& constants) const = 0;

  virtual Generator generator(Value z, Value cutoff) const = 0;

  const Traits traits;
};

/// What a Driver is made from, beside its Noise.
struct Setting {
  Lowering& lower;
  Value sigma;
  /// Whether to hold the rare cases too, at a cost for every step.
  bool general;
  /// Whether its densities serve a filter, which needs a great many, and fewer digits of each.
  bool measured = false;
};

/// Equal for two noises that share their expressions.
using Identity = std::vector<std::uintptr_t>;

inline std::uintptr_t address(const Expression& expression) {
  return reinterpret_cast<std::uintptr_t>(&expression.tree());
}

// The registry: a Noise without its two lines here fails to compile.
std::unique_ptr<const Driver> make_driver(const GaussianNoise&, const Setting&);
std::unique_ptr<const Driver> make_driver(const StableNoise&, const Setting&);
std::unique_ptr<const Driver> make_driver(const JumpNoise&, const Setting&);
std::unique_ptr<const Driver> make_driver(const TemperedNoise&, const Setting&);
Identity identity(const GaussianNoise&);
Identity identity(const StableNoise&);
Identity identity(const JumpNoise&);
Identity identity(const TemperedNoise&);

}  // namespace levyfit
