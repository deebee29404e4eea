#include "measurement/narrow_step.hpp"

#include <cmath>

namespace levyfit {
namespace {

/// In the noise's resolution. Every step has a node at its centre, so its errors do not cancel.
constexpr double kPeakSpacing = 0.85;
/// In spreads, up to 1. A skewed stable density is sharpest up to so far from its centre.
constexpr double kPeakReach = 2;
/// On either side. They bound the cost of a density with a cusp.
constexpr double kMostPeakNodes = 100;
/// In the tails the spacing grows by e over so many nodes.
constexpr double kTailGrading = 4;

}  // namespace

// The nodes lie at whole values of u, where z = spacing (u + G sinh(u/G)/cosh(u₁/G)). The second
// term takes over at u₁, a little beyond the peak.
void NearRule::place(double resolution, double spread, double reach) {
  const double peak = kPeakReach * std::min(spread, 1.0);
  const double spacing = std::max(kPeakSpacing * resolution, peak / kMostPeakNodes);
  const double share = 1 / std::cosh(peak / spacing / kTailGrading + 2);
  const double growth = std::exp(1 / kTailGrading);
  const auto side = static_cast<std::size_t>(std::ceil(std::min(
      reach / spacing, kTailGrading * std::asinh(reach / (spacing * share * kTailGrading)))));
  variates.resize(2 * side + 1);
  weights.resize(2 * side + 1);
  double rising = 1;
  for (std::size_t u = 0; u <= side; ++u, rising *= growth) {
    const double z =
        spacing * (static_cast<double>(u) + share * kTailGrading * (rising - 1 / rising) / 2);
    variates[side - u] = -z;
    variates[side + u] = z;
    weights[side - u] = weights[side + u] = spacing * (1 + share * (rising + 1 / rising) / 2);
  }
}

}  // namespace levyfit
