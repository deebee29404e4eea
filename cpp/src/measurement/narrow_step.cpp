#include "measurement/narrow_step.hpp"

#include <cmath>
#include <utility>

namespace levyfit {
namespace {

/// The spacing across the peak, as a share of the noise's resolution. It is below 1 because every
/// step has a node at its centre, so that the errors of the steps do not cancel.
constexpr double kPeakSpacing = 0.85;
/// The spacing is even up to this many spreads from the centre, since a skewed stable density is
/// sharpest within that distance. A spread above 1 counts as 1.
constexpr double kPeakReach = 2;
/// A peak that would need more even nodes than this on each side is taken for a cusp. The spacing
/// then grows from the centre on.
constexpr double kMostPeakNodes = 100;
/// In the tails the spacing grows by a factor e over this many nodes (G below).
constexpr double kTailGrading = 4;
/// The spacing stops growing at the reach divided by this number. Otherwise too few nodes would lie
/// where the cutoff χ falls.
constexpr double kEvenFrom = 3;
/// The point where the spacing stops growing is at least this many peak spacings from the centre,
/// because the trapezoid rule needs a smooth change of variable.
constexpr double kFewestSpacingsToEven = 8;
/// Within this many lattice spacings of the centre, the function g that is integrated against the
/// step is a parabola to a part in a million.
constexpr double kCore = 0.03;

}  // namespace

// The nodes lie at whole values of u, where w = spacing (u + G sinh(u/G)/cosh(u₁/G)). The second
// term takes over at u₁, a little beyond the peak. Then z = c asinh(w/c), so that beyond c the
// nodes are even again.
void NearRule::place(double resolution, double spread, double index, double reach, double scale) {
  const std::array arguments = {resolution, spread, index, reach, scale};
  if (std::exchange(placed_for_, arguments) == arguments) return;
  // `resolution` is the spacing for a product of two densities. For α < 1, the Fourier transform of
  // a single density needs a frequency 2^(1/α - 1) times higher to decay as far.
  const double spacing = resolution * std::min(kPeakSpacing, std::exp2(1 - 1 / index));
  // Rounded to a power of two, so that small changes of the parameters leave c unchanged.
  const double c = std::exp2(
      std::round(std::log2(std::max(reach / kEvenFrom, kFewestSpacingsToEven * spacing))));
  double peak = kPeakReach * std::min(spread, 1.0);
  if (peak > kMostPeakNodes * spacing) peak = 0;
  const double share = 1 / std::cosh(peak / spacing / kTailGrading + 2);
  const double growth = std::exp(1 / kTailGrading), end = c * std::sinh(reach / c) / spacing;
  const auto side = static_cast<std::size_t>(
      std::ceil(std::min(end, kTailGrading * std::asinh(end / (share * kTailGrading)))));
  variates_.resize(2 * side + 1);
  weights_.resize(2 * side + 1);
  double rising = 1;
  for (std::size_t u = 0; u <= side; ++u, rising *= growth) {
    const double w =
        spacing * (static_cast<double>(u) + share * kTailGrading * (rising - 1 / rising) / 2);
    variates_[side + u] = c * std::asinh(w / c);
    variates_[side - u] = -variates_[side + u];
    weights_[side - u] = weights_[side + u] =
        spacing * (1 + share * (rising + 1 / rising) / 2) / std::sqrt(1 + w * w / (c * c));
  }
  const auto core = std::ranges::lower_bound(variates_, -kCore / scale);
  outer_ = std::min<std::size_t>(core - variates_.begin() + 1, side);
  points_ = variates_;
  points_.erase(points_.begin() + outer_, points_.end() - outer_);
  points_.insert(points_.begin() + outer_, 0);
}

template <class Link>
void NearRule::for_links(Link link) const {
  const std::size_t size = variates_.size(), gathered = size - points_.size();
  for (std::size_t k = 0; k < size; ++k) {
    if (gathered == 0 || k < outer_) {
      link(k, k, weights_[k]);
    } else if (k + outer_ >= size) {
      link(k, k - gathered, weights_[k]);
    } else {
      // Weights of quadratic Lagrange interpolation on the three central points.
      const double t = variates_[k] / points_[outer_ + 1];
      link(k, outer_ - 1, weights_[k] * t * (t - 1) / 2);
      link(k, outer_, weights_[k] * (1 - t * t));
      link(k, outer_ + 1, weights_[k] * t * (t + 1) / 2);
    }
  }
}

void NearRule::gather(const std::vector<double>& densities, std::vector<double>& masses) const {
  masses.assign(points_.size(), 0);
  for_links([&](std::size_t variate, std::size_t point, double weight) {
    masses[point] += weight * densities[variate];
  });
}

void NearRule::scatter(const std::vector<double>& of_masses,
                       std::vector<double>& of_densities) const {
  of_densities.assign(variates_.size(), 0);
  for_links([&](std::size_t variate, std::size_t point, double weight) {
    of_densities[variate] += weight * of_masses[point];
  });
}

}  // namespace levyfit
