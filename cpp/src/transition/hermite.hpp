// Aït-Sahalia's expansion of the density of a diffusion (Econometrica 70, 2002), to second order in
// the step. It is the logarithm that is expanded, so the density cannot go negative.
#pragma once

#include "transition/dynamics.hpp"

namespace levyfit {

Value hermite_log_density(const Dynamics& dynamics, Value length, Value end);

}  // namespace levyfit
