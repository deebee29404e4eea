// What each Method can serve.
#pragma once

#include <stdexcept>

#include "transition/dynamics.hpp"

namespace levyfit {

/// The method does not serve this model; or it does, but not this sampling.
struct UnservedModel : std::invalid_argument {
  using std::invalid_argument::invalid_argument;
};
struct UnservedSampling : std::invalid_argument {
  using std::invalid_argument::invalid_argument;
};

struct Scope {
  const char* name;
  bool systems_and_time, inputs, uneven_steps, every_noise, simulation, measurement;
};

Scope scope_of(Method method);

void require_served(Method method, const Dynamics& dynamics, int inputs, bool even_steps);

}  // namespace levyfit
