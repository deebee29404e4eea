#include "tempered/inversion.hpp"

#include <algorithm>
#include <tuple>

#include "simd/gauss.hpp"
#include "stable/shape.hpp"

namespace levyfit::tempered {
namespace {

constexpr int kPerPanel = 12, kMostPanels = 300;
static_assert(kPerPanel <= Cumulant::kMostOffsets);
/// The most that the exponent may change along one panel.
constexpr double kPanelChange = 9;
/// The distances from a branch point to a panel's two ends must sum to at least this many panel
/// lengths. The branch point then lies outside the Bernstein ellipse that Gauss-Legendre quadrature
/// needs for twelve digits.
constexpr double kClearance = 1.5;
/// Both are relative to the sum of the absolute terms. The path ends once the remainder is below
/// kNegligible. A result below kLeastUncancelled has lost too many digits to cancellation.
constexpr double kNegligible = 1e-13, kLeastUncancelled = 1e-3;
/// Where the exponent is below -kDeepest, far in a light tail, the saddlepoint approximation is
/// more accurate than the quadrature with its rounding errors.
constexpr double kDeepest = 1e6;
/// The relative precision of the saddle's location. The exponent is stationary there, so its value
/// is then accurate to rounding.
constexpr double kSaddleDigits = 1e-9;
/// Once |s y| exceeds this, rounding leaves the exponent no correct digits. A path gets so far only
/// for a y within rounding error of a cusp.
constexpr double kNoDigits = 1e15;
/// At α = 2 or |β| = 1, the derivative in that parameter is taken this far inside the range.
constexpr double kEdgeOffset = 1e-10;

/// The directions that a panel may take, at angles from 0 to π. The two along the real axis are
/// exact, so that a path on the axis keeps an imaginary part of exactly zero.
constexpr int kDirections = 17;
const std::array<Complex, kDirections>& directions() {
  static const auto all = [] {
    std::array<Complex, kDirections> list;
    for (int k = 0; k < kDirections; ++k) list[k] = std::polar(1.0, kPi * k / (kDirections - 1));
    list.back() = -1;
    return list;
  }();
  return all;
}

/// |z|. std::abs guards against overflow, at several times the cost.
double modulus(Complex z) { return std::sqrt(std::norm(z)); }

class Path {
 public:
  Path(const Cumulant& cumulant, double centre, double radius)
      : cumulant_(cumulant), lambda_(cumulant.shape.lambda), centre_(centre), radius_(radius) {}

  /// Evaluates the points centre + offsets[j]. Returns false if any result is inaccurate.
  bool integrate(const double* offsets, bool derivatives, std::span<Values> out) {
    if (!find_start()) {
      std::ranges::fill(out, Values{-kInfinity});
      return radius_ == 0;
    }
    start_ = cumulant_(base_, 0, true);
    const double depth = start_.value.real() - base_ * centre_;
    if (!at_branch_ && depth < -kDeepest) {
      const auto& by = start_.by_shape;
      out[0] = {depth - std::log(2 * kPi * start_.curvature.real()) / 2, -base_, by[0].real(),
                by[1].real(), by[2].real()};
      return radius_ == 0;
    }
    const int count = static_cast<int>(out.size());
    PathSums sums = {};
    bool accurate = false;
    Complex place = 0;
    for (int panel = 0; panel < kMostPanels && !accurate; ++panel) {
      if (modulus(place) * std::abs(centre_) > kNoDigits) break;
      const bool singular = at_branch_ && panel == 0;
      const Complex step = singular ? first_step() : next_step(place);
      const double height = add_panel(place, step, singular, offsets, count, derivatives, sums);
      place += step;
      accurate = true;
      for (int j = 0; j < count && accurate; ++j) {
        const double rest = std::exp(height - place.real() * offsets[j]) * modulus(step);
        accurate = rest < kNegligible * sums.sizes[j];
      }
    }
    for (int j = 0; j < count; ++j) {
      const double sum = sums.values[0][j];
      accurate &= sum > kLeastUncancelled * sums.sizes[j];
      out[j][0] = depth - base_ * offsets[j] + std::log(sum / kPi);
      for (int k = 1; k < kIntegrals; ++k) out[j][k] = sums.values[k][j] / sum;
      out[j][kIntegrals - 1] -= start_by_lambda() * offsets[j];
    }
    return accurate;
  }

 private:
  double exponent(double s) const { return cumulant_(s, 0, false).value.real() - s * centre_; }
  double slope(double s) const { return cumulant_(s, 0, false).slope.real() - centre_; }

  /// The derivative of the path's start in λ. A path from a branch point moves with that point. On
  /// a fixed path, the integrand for the derivative in λ would have a singularity there, too strong
  /// for Gauss-Legendre quadrature if α is small.
  double start_by_lambda() const { return at_branch_ ? (base_ > 0) - (base_ < 0) : 0; }

  /// Sets `base_` to the minimum of the exponent on the real axis, where the exponent is convex.
  /// Returns false if there is no minimum, as for a point outside the support.
  bool find_start() {
    const double side = slope(0) < 0 ? 1 : -1;
    double near = 0, far = side * lambda_;
    if (!cumulant_.branches(static_cast<int>(side))) {
      for (far = side; side * slope(far) < 0; far *= std::clamp(std::abs(far), 4.0, 1e3)) {
        const bool is_on_edge = cumulant_.shape.alpha < 1 && std::abs(far * centre_) > kNoDigits;
        if (std::abs(near = far) > 1e140 || is_on_edge) return false;
      }
    }
    // The exponent is not flat next to a branch point, so kSaddleDigits does not apply there.
    const double precision = cumulant_.branches(static_cast<int>(side)) ? 0 : kSaddleDigits;
    for (int round = 0; round < 64; ++round) {
      const double own = slope(base_ = (near + far) / 2);
      const double width = std::abs(far - near);
      if (!(std::abs(own) * width > 0.1) || width < precision * std::abs(base_)) break;
      (side * own < 0 ? near : far) = base_;
    }
    // Prefer a branch point if the exponent is nearly as low there, since a path that starts next
    // to a branch point needs many short panels.
    const double least = exponent(base_);
    for (const double way : {side, -side}) {
      if (!cumulant_.branches(static_cast<int>(way)) || exponent(way * lambda_) > least + 1)
        continue;
      base_ = way * lambda_;
      at_branch_ = true;
      break;
    }
    return true;
  }

  /// The first panel from a branch point, in the best of five directions. It reaches at most half
  /// way to the other branch point, unless the two nearly coincide.
  Complex first_step() const {
    const double natural = 1 / (cumulant_.unit + std::abs(centre_) + radius_);
    const double length = std::clamp(lambda_, 1e-4 * natural, natural);
    constexpr int kEvery = 4, kTried = kDirections / kEvery + 1;
    Complex steps[kTried], best;
    for (int k = 0; k < kTried; ++k) steps[k] = length * directions()[kEvery * k];
    Cumulant::Result ends[kTried];
    cumulant_.evaluate(base_, steps, false, ends);
    double lowest = kInfinity;
    for (int k = 0; k < kTried; ++k) {
      const double height = (ends[k].value - steps[k] * centre_).real();
      if (height < lowest) std::tie(lowest, best) = std::pair(height, steps[k]);
    }
    return best;
  }

  /// The next panel: steepest descent by a quadratic model of the exponent, shortened to keep clear
  /// of the branch points.
  Complex next_step(Complex place) const {
    const Cumulant::Result here = cumulant_(base_, place, false);
    const Complex slope = here.slope - centre_;
    const double linear = modulus(slope) + radius_;
    double length =
        2 * kPanelChange /
        (linear + std::sqrt(linear * linear + 2 * kPanelChange * std::abs(here.curvature)));
    double nearest = kInfinity;
    Complex branches[2];
    int count = 0;
    for (const int side : {-1, 1}) {
      if (!cumulant_.branches(side)) continue;
      nearest = std::min(nearest, modulus(branches[count++] = (side * lambda_ - base_) - place));
    }
    length = std::min(length, 3.99 * nearest);
    const Complex curved = here.curvature * (std::min(length, nearest / 2) / 2);
    double heights[kDirections];
    std::ranges::transform(directions(), heights, [&](Complex way) {
      const double cos = way.real(), sin = way.imag();
      return (slope.real() * cos - slope.imag() * sin) +
             (curved.real() * (cos * cos - sin * sin) - curved.imag() * (2 * cos * sin));
    });
    // Do not head along the real axis for a branch point: the panels would shrink without end.
    for (const Complex branch : std::span(branches, place.imag() == 0 ? count : 0)) {
      if (branch.real() != 0) heights[branch.real() > 0 ? 0 : kDirections - 1] = kInfinity;
    }
    const Complex way = directions()[std::ranges::min_element(heights) - heights];
    for (const Complex branch : std::span(branches, count)) {
      while (modulus(branch) + modulus(length * way - branch) < kClearance * length) length *= 0.8;
    }
    return length * way;
  }

  /// Adds one panel to `sums`, and returns the real part of the exponent at its last node. If
  /// `singular`, the substitution t⁴ smooths the singularity at `place`.
  double add_panel(Complex place, Complex step, bool singular, const double* offsets, int count,
                   bool derivatives, PathSums& sums) const {
    PathNode nodes[kPerPanel];
    const auto put = [](double* parts, Complex number) {
      parts[0] = number.real();
      parts[1] = number.imag();
    };
    Complex places[kPerPanel];
    for (int n = 0; n < kPerPanel; ++n) {
      const double t = gauss_rule<kPerPanel>()[n].place;
      places[n] = place + step * (singular ? t * t * t * t : t);
    }
    Cumulant::Result results[kPerPanel];
    cumulant_.evaluate(base_, places, derivatives, results);
    for (int n = 0; n < kPerPanel; ++n) {
      const auto [t, share] = gauss_rule<kPerPanel>()[n];
      const Complex offset = places[n], weight = step * (singular ? 4 * t * t * t * share : share);
      Cumulant::Result& at = results[n];
      at.by_shape[2] += start_by_lambda() * (at.slope - centre_);
      put(nodes[n].offset, offset);
      put(nodes[n].exponent, (at.value - start_.value.real()) - offset * centre_);
      put(nodes[n].weights[0], weight);
      put(nodes[n].weights[1], -weight * (base_ + offset));
      for (int k = 0; k < 3; ++k) put(nodes[n].weights[2 + k], weight * at.by_shape[k]);
    }
    simd::dispatch([&]<simd::Level kLevel>() {
      add_path_nodes<kLevel>(nodes, kPerPanel, offsets, count, sums);
    });
    return nodes[kPerPanel - 1].exponent[0];
  }

  const Cumulant& cumulant_;
  double lambda_, centre_, radius_;
  /// Where the path starts.
  double base_ = 0;
  bool at_branch_ = false;
  Cumulant::Result start_;
};

}  // namespace

Inversion::Inversion(Shape shape)
    : cumulant_(shape),
      inside_({shape.alpha == 2 ? 2 - kEdgeOffset : shape.alpha,
               std::abs(shape.beta) == 1 ? shape.beta * (1 - kEdgeOffset) : shape.beta,
               shape.lambda}) {}

bool Inversion::evaluate(std::span<const double> y, bool derivatives, std::span<Values> out) const {
  const auto [low, high] = std::ranges::minmax(y);
  const double centre = low + (high - low) / 2, radius = (high - low) / 2;
  double offsets[kSharedPoints] = {};
  std::ranges::transform(y, offsets, [&](double point) { return point - centre; });
  bool accurate = Path(cumulant_, centre, radius).integrate(offsets, derivatives, out);
  if (!derivatives || (cumulant_.branches(-1) && cumulant_.branches(1))) return accurate;
  const int edge = cumulant_.shape.alpha == 2 ? 2 : 3;
  if (radius == 0 && out[0][0] < -kDeepest) {
    // This far into a light tail, any weight on a power-law tail would dominate the density.
    out[0][edge] = edge == 2 ? -stable::kSteep : -cumulant_.shape.beta * stable::kSteep;
    return true;
  }
  Values inside[kSharedPoints];
  accurate &= Path(inside_, centre, radius).integrate(offsets, true, std::span(inside, y.size()));
  for (std::size_t j = 0; j < y.size(); ++j) out[j][edge] = inside[j][edge];
  return accurate;
}

Values Inversion::evaluate(double y, bool derivatives) const {
  if (!std::isfinite(y)) return {std::isnan(y) ? y : -kInfinity};
  Values values;
  evaluate({&y, 1}, derivatives, {&values, 1});
  return values;
}

}  // namespace levyfit::tempered
