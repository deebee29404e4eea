// The observation density: the law of a sample given the state. The filters and the simulation use
// it only through this interface, which builds its formulas as nodes of a Graph.
#pragma once

#include "noise/driver.hpp"

namespace levyfit {

class ErrorLaw {
 public:
  struct Traits {
    /// The uncertainty about the state after one sample. For an additive error, the error's scale.
    Value scale;
    /// The expressions that define the law. `draw` receives their values in this order.
    std::vector<Value> terms;
    /// The mean of a count. Absent for an additive error.
    Value count_mean = {};
    /// Whether the sample is the state plus a normal error.
    bool is_normal = false;
    /// Whether the error has heavy tails, so that a sample may be an outlier many scales from its
    /// state. The neighbouring samples then locate the state better.
    bool has_spikes = false;
  };

  /// The local shape of p(sample | state) as a function of the state, for a grid that must resolve
  /// it. Heavy tails are ignored.
  struct Shape {
    /// -log p, up to a constant.
    Value depth;
    /// The standard deviation of a normal density that is equally sharp.
    Value width;
  };

  explicit ErrorLaw(Traits own) : traits(std::move(own)) {}
  virtual ~ErrorLaw() = default;

  virtual bool in_range(const Constants&) const { return true; }
  /// The grid spacing that resolves the density, in units of Shape::width: see kAliasing.
  virtual double resolution(const Constants&) const;
  /// A bound, in units of Traits::scale, that the error exceeds with a probability below 1e-5.
  virtual Value reach() const;

  /// log p(sample | state). With `rounding`, p is averaged over the values that round to the
  /// sample.
  virtual Value log_density(Value sample, Value state, double rounding) const = 0;
  /// The probability of a sample at or below `level`.
  virtual Value cdf(Value level, Value state) const = 0;
  /// The derivative of `cdf` in the state.
  virtual Value cdf_slope(Value level, Value state) const = 0;
  virtual Shape shape(Value sample, Value state) const = 0;
  /// Draws a sample, given the values of Traits::terms. Returns NaN if they are invalid.
  virtual double draw(stable::Random& random, double state, const double* terms) const = 0;

  const Traits traits;
};

/// A sample is the state plus a symmetric error.
class AddedError : public ErrorLaw {
 public:
  using ErrorLaw::ErrorLaw;

  Value log_density(Value sample, Value state, double rounding) const final;
  Value cdf(Value level, Value state) const final;
  Value cdf_slope(Value level, Value state) const final;
  Shape shape(Value sample, Value state) const final;

 private:
  /// The log-density and the survival function of the standardised error, z = error/scale.
  virtual Value standard_log_density(Value z) const = 0;
  virtual Value survival(Value z, Graph::Law::Use use) const = 0;
};

/// Selects the law for a measurement. Throws std::invalid_argument if its options conflict.
std::unique_ptr<const ErrorLaw> make_error_law(const Measurement& measurement, Value state,
                                               Lowering& lower);
/// A key that is equal for two measurements built from the same Expression objects and settings.
Identity identity(const Measurement& measurement);

std::unique_ptr<const ErrorLaw> make_normal_error(Value scale);
std::unique_ptr<const ErrorLaw> make_student_error(Value scale, Value df);
std::unique_ptr<const ErrorLaw> make_outliers(Value scale, Value share, Value outlier_scale);
/// Negative binomial counts, or Poisson counts if `dispersion` is absent.
std::unique_ptr<const ErrorLaw> make_counts(Value mean, Value dispersion, Value state);

}  // namespace levyfit
