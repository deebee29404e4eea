// The law of an innovation (a sample less its prediction): a normal part, and perhaps one
// heavy-tailed noise increment (a kick).
#pragma once

#include "noise/driver.hpp"

namespace levyfit::moments {

/// With ℓ the log-density of an innovation, Tweedie's formulas update any variable that is jointly
/// normal with the innovation's normal part. If the two have the covariance c, the variable's mean
/// changes by c `score`, and its variance by c² `curvature`.
struct Innovation {
  /// ℓ, -ℓ′ and ℓ″.
  Value log_density, score, curvature;
  /// The distribution function at the residual.
  Value probability;
};

/// The kick is `scale` (Z + `shift`), for the variate Z of the `driver` over a step of `length`.
/// The scale may be negative.
struct KickLaw {
  const Driver& driver;
  Value scale, shift, length;
};

Innovation normal_innovation(Value residual, Value variance);
Innovation kicked_innovation(Value residual, Value variance, const KickLaw& kick);

}  // namespace levyfit::moments
