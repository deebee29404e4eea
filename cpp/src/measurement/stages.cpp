#include "measurement/stages.hpp"

#include "graph/reduce.hpp"
#include "simd/scalar.hpp"

namespace levyfit {
namespace {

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
        log_error(dynamics.measurements[0].law->log_density(sample, dynamics.states[0],
                                                            dynamics.measurements[0].rounding)) {
    const ErrorLaw& law = *dynamics.measurements[0].law;
    const Value scale = law.traits.scale, state = dynamics.states[0];
    const auto [depth, width] = law.shape(sample, state);
    const auto [resolution, spread] = dynamics.drivers[0]->widths(length);
    const Value first_spread = dynamics.first_spreads.empty() ? dynamics.graph->constant(kInfinity)
                                                              : dynamics.first_spreads[0];
    error_cdf = {law.cdf(sample, state), scale, law.reach()};
    error_cdf_slope = law.cdf_slope(sample, state);
    error_shape = {scale, depth, width};
    widths = {scale, resolution / unit, spread / unit, first_spread};
  }

  Value variate, log_divisor, sample, weight;
  /// The noise is variate × unit + cusp. Measuring from its cusp puts a NearRule's finest nodes
  /// there.
  Value unit, noise, log_transition, transition, cdf, log_error, error_cdf_slope;
  std::vector<Value> error_cdf, error_shape, widths;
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
      error_cdf(values.error_cdf),
      error_cdf_slope({values.error_cdf_slope}),
      error_shape(values.error_shape),
      widths(values.widths),
      register_count(0) {
  for (const Stage* stage : {&transition, &transition_gradient, &cdf, &error, &error_gradient,
                             &error_cdf, &error_cdf_slope, &error_shape, &widths}) {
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
