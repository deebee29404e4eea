// Which models and kinds of sampling each Method supports.
#pragma once

#include <stdexcept>

#include "transition/dynamics.hpp"

namespace levyfit {

/// The method does not support this model (UnservedModel), or it supports the model but not these
/// samples (UnservedSampling).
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
