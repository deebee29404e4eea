#include "measurement/stages.hpp"

#include "graph/derivative.hpp"
#include "graph/reduce.hpp"
#include "measurement/student.hpp"
#include "simd/scalar.hpp"

namespace levyfit {
namespace {

Value error_survival(const Gauge& gauge, Value z, Graph::Law::Use use) {
  return gauge.df ? student_survival(z, gauge.df, use) : apply(Op::normal_cdf, -z);
}

Value log_error_density(const Gauge& gauge, Value offset) {
  const auto& [error, df, rounding, averaging] = gauge;
  if (rounding == 0) {
    const Value z = offset / error;
    return (df ? student_log_density(z, df) : -0.5 * square(z) - std::log(2 * kPi) / 2) -
           log(error);
  }
  const auto survival = [&](Value z) { return error_survival(gauge, z, Graph::Law::Use::density); };
  const Value near = (abs(offset) - rounding / 2) / error, far = near + rounding / error;
  return log((survival(near) - survival(far)) / rounding);
}

Stage with_gradient(Value density, Value log_density, Value seed, std::vector<Value> columns) {
  return Stage({density, log_density}, differentiate({&log_density, 1}, {&seed, 1}, columns));
}

}  // namespace

struct FilterStages::Values {
  Values(const Dynamics& dynamics, Value length)
      : variate(dynamics.graph->new_column()),
        log_divisor(dynamics.graph->new_column()),
        sample(dynamics.graph->new_column()),
        weight(dynamics.graph->new_column()),
        unit(dynamics.drivers[0]->unit(length)),
        noise(variate * unit + dynamics.drivers[0]->cusp(length)),
        log_transition(dynamics.drivers[0]->log_density(noise, length) + log(unit) - log_divisor),
        transition(apply(Op::bounded_exp, log_transition)),
        cdf(dynamics.drivers[0]->cdf(noise, length)),
        log_error(log_error_density(dynamics.gauges[0], sample - dynamics.states[0])) {
    const Value scale = dynamics.gauges[0].error;
    const auto [resolution, spread] = dynamics.drivers[0]->widths(length);
    error_cdf = error_survival(dynamics.gauges[0], (dynamics.states[0] - sample) / scale,
                               Graph::Law::Use::residuals);
    error_scale = {scale, log(scale), derivative(scale, dynamics.states[0])};
    widths = {scale, resolution / unit, spread / unit};
  }

  Value variate, log_divisor, sample, weight;
  /// The filter's variate is in the Driver's unit. It counts from the cusp of the noise, around
  /// which a NearRule is finest.
  Value unit, noise, log_transition, transition, cdf, log_error, error_cdf;
  std::vector<Value> error_scale, widths;
};

FilterStages::FilterStages(const Dynamics& dynamics, Value length)
    : FilterStages(Values(dynamics, length)) {}

FilterStages::FilterStages(const Values& values)
    : variate(values.variate),
      log_divisor(values.log_divisor),
      sample(values.sample),
      weight(values.weight),
      transition({values.transition, values.log_transition}),
      transition_gradient(with_gradient(values.transition, values.log_transition,
                                        weight * values.transition, {variate})),
      cdf({values.cdf}),
      error({apply(Op::bounded_exp, values.log_error)}),
      error_gradient(with_gradient(values.log_error, values.log_error, weight, {})),
      error_cdf({values.error_cdf, values.error_scale[0]}),
      error_scale(values.error_scale),
      widths(values.widths),
      register_count(0) {
  for (const Stage* stage : {&transition, &transition_gradient, &cdf, &error, &error_gradient,
                             &error_cdf, &error_scale, &widths}) {
    register_count = std::max(register_count, stage->program().register_count());
  }
}

void add_valid_sums(const Stage& stage, Blocks& registers, int count, Blocks& sums) {
  const double* log_density = stage.output(registers, 1);
  if (!(dot(log_density, log_density, count) < kInfinity)) {
    for (int i = 0; i < count; ++i) {
      if (!(std::abs(log_density[i]) < 1e150)) stage.silence(registers, {&i, 1});
    }
  }
  stage.add_sums(registers, count, sums[0]);
}

}  // namespace levyfit
