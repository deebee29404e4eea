// Poisson and gamma variates.
#pragma once

#include "stable/sampler.hpp"

namespace levyfit::stable {

double poisson_variate(Random& random, double mean);
/// A gamma variate with scale 1, by the method of Marsaglia and Tsang (2000).
double gamma_variate(Random& random, double shape);

}  // namespace levyfit::stable
