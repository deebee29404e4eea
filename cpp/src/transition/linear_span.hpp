// The solution of the linear system dx = (Jx + f) dt + G dW over a span of time.
#pragma once

#include "transition/value_matrix.hpp"

namespace levyfit {

struct LinearSpan {
  /// Φ = exp(JΔ), and its integral over the span. The mean moves by that integral times the drift.
  ValueMatrix tangent, integral;
  /// The covariance that the noise adds: the integral of Φ G Gᵀ Φᵀ.
  ValueMatrix covariance;

  /// The covariance at the end of the span, given that at its start.
  ValueMatrix carry(const ValueMatrix& before) const;
};

/// Uses Simpson's rule, which keeps the covariance positive. JΔ must be small, since the error is
/// of the order of (JΔ)⁴.
LinearSpan short_span(const ValueMatrix& jacobian, const ValueMatrix& noise, Value length);

/// Uses scaling and squaring. The relative error is below 1e-9 for a span of up to 100 times the
/// system's fastest time scale, and below 1e-4 up to 3,000 times.
LinearSpan any_span(const ValueMatrix& jacobian, const ValueMatrix& noise, Value length);

}  // namespace levyfit
