// The law of a sample given its state, as nodes of a Graph: all that the filters and the simulation
// know of it.
#pragma once

#include "noise/driver.hpp"

namespace levyfit {

class ErrorLaw {
 public:
  struct Traits {
    /// How closely one sample tells its state. For an error that is added, the scale of that error.
    Value scale;
    /// All its own terms. `draw` gets their values in this order.
    std::vector<Value> terms;
    /// The mean of a count. It is absent where a sample is the state plus an error.
    Value count_mean = {};
    /// Whether it adds a normal error.
    bool is_normal = false;
    /// Whether a sample may lie many scales from its state, which is then near its neighbours.
    bool has_spikes = false;
  };

  /// p(sample | state) as a function of the state, for a grid that must resolve it. Any spikes are
  /// left out.
  struct Shape {
    /// Minus its logarithm, up to a constant.
    Value depth;
    /// The standard deviation of a normal density that is as sharp.
    Value width;
  };

  explicit ErrorLaw(Traits own) : traits(std::move(own)) {}
  virtual ~ErrorLaw() = default;

  virtual bool in_range(const Constants&) const { return true; }
  /// The spacing that resolves its density, in widths: see kAliasing.
  virtual double resolution(const Constants&) const;
  /// In scales: an error is larger with a chance below 1e-5.
  virtual Value reach() const;

  /// With rounding, that of the mean density over the values that round to the sample.
  virtual Value log_density(Value sample, Value state, double rounding) const = 0;
  /// The probability of a sample below `level`.
  virtual Value cdf(Value level, Value state) const = 0;
  virtual Shape shape(Value sample, Value state) const = 0;
  /// NaN if the terms are not valid.
  virtual double draw(stable::Random& random, double state, const double* terms) const = 0;

  const Traits traits;
};

/// A sample is the state plus a symmetric error.
class AddedError : public ErrorLaw {
 public:
  using ErrorLaw::ErrorLaw;

  Value log_density(Value sample, Value state, double rounding) const final;
  Value cdf(Value level, Value state) const final;
  Shape shape(Value sample, Value state) const final;

 private:
  /// Of the error over its scale: the logarithm of its density, and the probability above z.
  virtual Value standard_log_density(Value z) const = 0;
  virtual Value survival(Value z, Graph::Law::Use use) const = 0;
};

/// The one place that chooses among the laws. Throws std::invalid_argument if the measurement asks
/// for several.
std::unique_ptr<const ErrorLaw> make_error_law(const Measurement& measurement, Value state,
                                               Lowering& lower);
/// Equal for two measurements that share their expressions.
Identity identity(const Measurement& measurement);

std::unique_ptr<const ErrorLaw> make_normal_error(Value scale);
std::unique_ptr<const ErrorLaw> make_student_error(Value scale, Value df);
std::unique_ptr<const ErrorLaw> make_outliers(Value scale, Value share, Value wild_scale);
/// Without a `dispersion` they are Poisson counts.
std::unique_ptr<const ErrorLaw> make_counts(Value mean, Value dispersion, Value state);

}  // namespace levyfit
