// The log-density of a normal variate plus a Poisson number of normal jumps, at many points.
#pragma once

#include "simd/level.hpp"

namespace levyfit {

/// If more jumps than this are expected in a step, the density is set to 0. The truncated sum has
/// long been negligible by then, and its weights would soon overflow.
inline constexpr double kMostExpected = 1e6;

/// The Poisson sum ends here. With four jumps expected in a step, the omitted probability is 1e-6.
inline constexpr int kMostJumps = 16;
/// A normal mixture's likelihood is unbounded as sigma shrinks onto one exact residual. Bounding
/// the ratio of the variances (Hathaway 1985) limits that gain in log-likelihood to log(1e8)/2,
/// about 9.
inline constexpr double kLargestRatio = 1e8;

/// For a step of length 1: the expected number of jumps, and the variance and the mean of one jump,
/// in units of the diffusion.
struct MixtureShape {
  double expected, ratio, offset;
};

/// Writes the log-density to out[0], and its derivatives in z and the three shape parameters to
/// out[1] to out[4]. A null `log_length` means steps of length 1. Fastest when consecutive points
/// share a length. `count` is a multiple of kMaxLanes.
template <simd::Level>
void mixture_log_density(MixtureShape shape, const double* z, const double* log_length, int count,
                         double* const* out);

}  // namespace levyfit
