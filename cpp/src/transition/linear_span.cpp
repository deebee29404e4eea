#include "transition/linear_span.hpp"

namespace levyfit {
namespace {

/// The span is halved this many times. A graph has no loops, so the number cannot adapt to the
/// span; it sets the range of `any_span`.
constexpr int kSquarings = 13;

LinearSpan by_simpson(const ValueMatrix& jacobian, const ValueMatrix& noise, Value length,
                      int taylor_degree) {
  const ValueMatrix identity = identity_matrix(*length.graph, jacobian.size());
  const ValueMatrix exponent = length / 2 * jacobian;
  ValueMatrix half = identity;
  for (int k = taylor_degree; k > 0; --k) {
    half = identity + length.graph->constant(1.0 / k) * (exponent * half);
  }
  const auto simpson = [&](const auto& start, const auto& middle, const auto& end) {
    return length / 6 * (start + length.graph->constant(4) * middle + end);
  };
  const auto squared = [](const ValueMatrix& root) { return symmetric_product(root, root); };
  const ValueMatrix whole = half * half, carried = half * noise;
  return {whole, simpson(identity, half, whole),
          simpson(squared(noise), squared(carried), squared(half * carried))};
}

}  // namespace

ValueMatrix LinearSpan::carry(const ValueMatrix& before) const {
  return symmetric_product(tangent * before, tangent) + covariance;
}

LinearSpan short_span(const ValueMatrix& jacobian, const ValueMatrix& noise, Value length) {
  return by_simpson(jacobian, noise, length, 3);
}

LinearSpan any_span(const ValueMatrix& jacobian, const ValueMatrix& noise, Value length) {
  LinearSpan span = by_simpson(jacobian, noise, length / (1 << kSquarings), 4);
  for (int k = 0; k < kSquarings; ++k) {
    span = {span.tangent * span.tangent, span.integral + span.tangent * span.integral,
            span.carry(span.covariance)};
  }
  return span;
}

}  // namespace levyfit
