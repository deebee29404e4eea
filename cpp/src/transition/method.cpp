#include "transition/method.hpp"

#include <string>

namespace levyfit {

Scope scope_of(Method method) {
  // clang-format off
  switch (method) {
    //                                             systems inputs uneven noises paths  filter
    case Method::flow:       return {"flow",       true,   true,  true,  true,  true,  true};
    case Method::euler:      return {"euler",      true,   true,  true,  true,  true,  true};
    case Method::hermite:    return {"hermite",    false,  true,  true,  false, false, false};
    case Method::propagator: return {"propagator", false,  false, false, true,  false, false};
  }
  // clang-format on
  throw std::invalid_argument("There is no such method.");
}

void require_served(Method method, const Dynamics& dynamics, int inputs, bool even_steps) {
  const Scope scope = scope_of(method);
  const std::string needs = "method='" + std::string(scope.name) + "' needs ";
  if (!dynamics.measurements.empty() && !scope.measurement) {
    throw UnservedModel(needs +
                        "a model without a Measurement or hidden states. Use method='flow', and " +
                        "debias=True if the steps are long.");
  }
  if ((dynamics.variation || !dynamics.effects.empty()) && !scope.inputs) {
    throw UnservedModel(needs + "a model in which nothing is varying. Use method='flow'.");
  }
  // A wandering value or a random effect is integrated over extreme values too. No step is short
  // there, and the Hermite expansion can grow without bound.
  const bool wanders = dynamics.variation && dynamics.variation->is_continuous();
  if (method == Method::hermite && (wanders || !dynamics.effects.empty())) {
    throw UnservedModel(needs + "a model in which nothing wanders or differs by trajectory. Use " +
                        "method='flow', or Regimes.");
  }
  if (!(scope.systems_and_time || dynamics.autonomous()) || (inputs > 0 && !scope.inputs)) {
    throw UnservedModel(needs + "one variable, and no time" + (scope.inputs ? "" : " or input") +
                        " in the terms. Use method='flow'.");
  }
  if (!scope.every_noise && !dynamics.drivers[0]->traits.wiener) {
    throw UnservedModel(needs + "noise=Gaussian(). Use method='propagator' or 'flow'.");
  }
  if (!scope.uneven_steps && !even_steps) {
    throw UnservedSampling(needs + "even steps. Put NaN where a sample is missing.");
  }
}

}  // namespace levyfit
