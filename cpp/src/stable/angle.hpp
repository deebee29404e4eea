// Functions of the angle pi*alpha/2, kept accurate where they vanish or diverge.
#pragma once

namespace levyfit::stable {

/// The unevaluated sum high + low, good to about 30 digits.
struct DoubleDouble {
  double high = 0;
  double low = 0;
};

struct Angle {
  explicit Angle(double alpha);

  double sin, cos;
  /// (alpha - 1) tan(pi*alpha/2), which tends to -2/pi at alpha = 1, and its derivative in alpha.
  double damped_tan, damped_tan_slope;
};

/// beta tan(pi*alpha/2), which takes S0 to S1; zero at alpha = 1, where the two coincide.
///
/// Double precision is not enough. Near alpha = 1 the shift is huge and cancels against x, and at
/// alpha = 0.1 the density varies within 1e-12 of the S1 origin, which the shift locates.
DoubleDouble s1_shift(double alpha, double beta);

}  // namespace levyfit::stable
