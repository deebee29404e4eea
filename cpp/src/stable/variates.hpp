// Random variates of other laws than the stable one.
#pragma once

#include "stable/sampler.hpp"

namespace levyfit::stable {

double poisson_variate(Random& random, double mean);
/// With the scale 1, by the method of Marsaglia and Tsang (2000).
double gamma_variate(Random& random, double shape);

}  // namespace levyfit::stable
