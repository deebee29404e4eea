// The law of one sample about its prediction: a normal part, and perhaps a kick with heavy tails.
#pragma once

#include "noise/driver.hpp"

namespace levyfit::moments {

/// With ℓ the log-density of an innovation, Tweedie's formulas give the moments of any variable
/// that is jointly normal with its normal part. If the two have the covariance c, the variable's
/// mean moves by c `score`, and its variance by c² `curvature`.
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
