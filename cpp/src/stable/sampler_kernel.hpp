// The transform of Chambers, Mallows and Stuck (1976), for many pairs of uniform numbers at once.
#pragma once

#include "simd/level.hpp"

namespace levyfit::stable {

struct SampledLaw {
  double alpha;
  /// beta (alpha - 1) tan(pi alpha/2), and the shift from S0 to S1, beta tan(pi alpha/2).
  double damped_shift, shift;
  bool is_s1;
};

/// `angles` and `waits` are uniform on (0, 1), and are transformed to the method's uniform angle
/// and exponential variate. The arrays are padded to whole vectors.
template <simd::Level>
void transform_uniforms(const SampledLaw& law, const double* angles, const double* waits, int count,
                        double* out);

}  // namespace levyfit::stable
