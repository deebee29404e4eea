#include "error_law/law.hpp"

#include <stdexcept>

#include "graph/derivative.hpp"
#include "simd/scalar.hpp"

namespace levyfit {

// For a normal error: the spacing is 2π/ω, where the characteristic function exp(-ω²/2) equals
// exp(-kAliasing).
double ErrorLaw::resolution(const Constants&) const { return 2 * kPi / std::sqrt(2 * kAliasing); }

Value ErrorLaw::reach() const { return traits.scale.graph->constant(6); }

Value AddedError::log_density(Value sample, Value state, double rounding) const {
  const Value offset = sample - state, scale = traits.scale;
  if (rounding == 0) return standard_log_density(offset / scale) - log(scale);
  const auto above = [&](Value z) { return survival(z, Graph::Law::Use::density); };
  const Value near = (abs(offset) - rounding / 2) / scale, far = near + rounding / scale;
  return log((above(near) - above(far)) / rounding);
}

Value AddedError::cdf(Value level, Value state) const {
  return survival((state - level) / traits.scale, Graph::Law::Use::residuals);
}

Value AddedError::cdf_slope(Value level, Value state) const {
  const Value z = (level - state) / traits.scale;
  return exp(standard_log_density(z)) * derivative(z, state);
}

// A scale that grows with the state makes the density steeper on one side of the sample.
ErrorLaw::Shape AddedError::shape(Value sample, Value state) const {
  const Value scale = traits.scale, slope = derivative(scale, state), z = (sample - state) / scale;
  return {log(scale) + square(z) / 2, scale / sqrt(square(1 + z * slope) + square(slope))};
}

std::unique_ptr<const ErrorLaw> make_error_law(const Measurement& measurement, Value state,
                                               Lowering& lower) {
  const auto& [error, df, rounding, averaging, outliers, counts] = measurement;
  const Value scale = lower(error);
  if (counts) {
    if (!scale.is(0) || df || outliers || rounding > 0 || averaging > 0) {
      throw std::invalid_argument("Counts have no error, outliers, rounding or averaging.");
    }
    const Value mean = lower(counts->mean);
    if (derivative(mean, state).is(0)) {
      throw std::invalid_argument("The mean of a count must depend on its state.");
    }
    const auto& dispersion = counts->dispersion;
    return make_counts(mean, dispersion ? lower.uniform(*dispersion, "dispersion") : Value{},
                       state);
  }
  if (df && outliers) throw std::invalid_argument("An error has df or outliers, but not both.");
  if (df) return make_student_error(scale, lower.uniform(*df, "df"));
  if (!outliers) return make_normal_error(scale);
  const Value share = lower.uniform(outliers->share, "The share of outliers");
  return make_outliers(scale, share, lower.uniform(outliers->scale, "The scale of outliers"));
}

Identity identity(const Measurement& measurement) {
  const auto& [error, df, rounding, averaging, outliers, counts] = measurement;
  return {address(error),
          df ? address(*df) : 0,
          std::hash<double>()(rounding),
          std::hash<double>()(averaging),
          outliers ? address(outliers->share) : 0,
          outliers ? address(outliers->scale) : 0,
          counts ? address(counts->mean) : 0,
          counts && counts->dispersion ? address(*counts->dispersion) : 0};
}

}  // namespace levyfit
