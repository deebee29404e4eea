// The log-density of a normal variate plus a Poisson number of normal jumps, at many points.
#pragma once

#include "simd/level.hpp"

namespace levyfit {

/// With so many jumps expected in a step the density is taken for 0. The sum over the first few
/// has long since vanished, and its weights would soon overflow.
inline constexpr double kMostExpected = 1e6;

/// With four jumps expected in a step, more than this come once in a million steps.
inline constexpr int kMostJumps = 16;
/// As sigma shrinks onto one exact residual, a mixture's likelihood grows without bound. Keeping
/// the variances within this ratio (Hathaway 1985) limits that gain to nine units.
inline constexpr double kLargestRatio = 1e8;

/// Over a step of length 1: the jumps expected, and the variance and the mean of one, in units of
/// the diffusion.
struct MixtureShape {
  double expected, ratio, offset;
};

/// Writes the log-density to out[0], and to the next four its derivatives in z and in the shape.
/// A null `log_length` is 0. It is fast where consecutive points have one length, and it leaves out
/// the numbers of jumps that add nothing. `count` is a multiple of kMaxLanes.
template <simd::Level>
void mixture_log_density(MixtureShape shape, const double* z, const double* log_length, int count,
                         double* const* out);

}  // namespace levyfit
