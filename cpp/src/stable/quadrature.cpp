#include "stable/quadrature.hpp"

#include <algorithm>
#include <stdexcept>
#include <string>

#include "simd/scalar.hpp"
#include "stable/contour.hpp"

namespace levyfit::stable {
namespace {

/// Halving the spacing squares the error of the trapezoid rule. So once two rules agree to this
/// relative tolerance, their mean is accurate to rounding.
constexpr double kAgreement = 3e-8;
constexpr int kMostHalvings = 7;
/// The result along a ray is rejected if the sum of its absolute terms exceeds it by this factor.
constexpr double kMostCancellation = 100;
/// If Saddle::depth is above the first limit and Saddle::twist below the second, a ray is certain
/// to suffer cancellation, and is not tried.
constexpr double kDeepSaddle = 6;
constexpr double kStraightSaddle = 0.5;
/// Beyond this depth, the arc is negligible beside even the weakest power-law tail that double
/// precision can specify.
constexpr double kBuriedSaddle = 130;
/// Beyond this depth, Laplace's approximation of the log-density has a relative error below 1e-12.
constexpr double kLaplaceDepth = 1e6;
constexpr double kRounding = 3e-16;

constexpr auto kInverseFactorials = [] {
  std::array<double, kTaylorTerms> inverses = {1};
  for (int n = 1; n < kTaylorTerms; ++n) inverses[n] = inverses[n - 1] / n;
  return inverses;
}();

void add_scaled(const Moments& from, double factor, int terms, Moments& to) {
  to.tail += factor * from.tail;
  to.tail_magnitude += factor * from.tail_magnitude;
  for (int n = 0; n < terms; ++n) {
    to.by_order[n].density += factor * from.by_order[n].density;
    to.by_order[n].by_alpha += factor * from.by_order[n].by_alpha;
    to.by_order[n].by_beta += factor * from.by_order[n].by_beta;
    to.by_order[n].magnitude += factor * from.by_order[n].magnitude;
  }
}

bool agree(const Moments& a, const Moments& b, const Leg& leg, const MomentRequest& request) {
  double difference = 0, magnitude = 0;
  for (int n = 0; n < request.terms; ++n) {
    difference += std::abs(a.by_order[n].density - b.by_order[n].density) * kInverseFactorials[n];
    magnitude += a.by_order[n].magnitude * kInverseFactorials[n];
  }
  // The rounding error of the exponent grows with the depth of the saddle, and so must the
  // tolerance.
  const double tolerance = 2 * kAgreement - 1e-12 * leg.path.log_scale;
  // On a ray, the tail probability also includes the starting angle, which is of order 1.
  const double tail_size = a.tail_magnitude + (leg.path.shape == Path::Shape::ray ? 1 : 0);
  return difference <= tolerance * magnitude &&
         std::abs(a.by_order[0].density - b.by_order[0].density) <=
             tolerance * a.by_order[0].magnitude &&
         (!request.tail || std::abs(a.tail - b.tail) <= tolerance * tail_size);
}

/// Adds `factor`/pi times the integrals along `leg`; false if they do not converge.
bool add_leg(const Exponent& exponent, const Leg& leg, const MomentRequest& request, double factor,
             Moments& total) {
  if (!std::isfinite(leg.last)) return false;
  double spacing = leg.spacing;
  int count = static_cast<int>((leg.last - leg.first) / spacing) + 2;
  const auto sum_from = [&](double first) {
    Moments sums;
    simd::dispatch([&]<simd::Level kLevel>() {
      add_nodes<kLevel>(exponent, leg.path, request, first, spacing, count, sums);
    });
    return sums;
  };
  Moments sums = sum_from(leg.first);
  for (int halving = 0; halving < kMostHalvings; ++halving, count *= 2) {
    const Moments midpoints = sum_from(leg.first + spacing / 2);
    const bool converged = agree(sums, midpoints, leg, request);
    add_scaled(midpoints, 1, request.terms, sums);
    spacing /= 2;
    if (converged) {
      add_scaled(sums, factor * spacing / kPi, request.terms, total);
      return true;
    }
  }
  return false;
}

struct Integrals {
  Moments moments;
  int side;
  double log_scale = 0;
};

/// The exponent and its saddle at a point, for the law (`side` +1) or its mirror image (-1).
struct View {
  View(const Shape& shape, Point point, int side_)
      : side(side_),
        exponent(make_exponent(shape, point, side)),
        saddle(find_saddle(exponent, side * point.s1)),
        on_thin_side(shape.alpha < 1 && side * shape.beta > 0) {}

  bool light() const { return exponent.value.imaginary == 0; }
  bool deep() const {
    return saddle && !on_thin_side && saddle->depth > kDeepSaddle &&
           saddle->twist < kStraightSaddle;
  }
  bool beyond_quadrature() const { return light() && saddle && saddle->depth > kLaplaceDepth; }

  int side;
  Exponent exponent;
  std::optional<Saddle> saddle;
  /// Whether alpha < 1 and the law is skewed towards `side`. A saddle then belongs to a point on
  /// the thin side of the centre, where the integrals along the axis and the arc cancel.
  bool on_thin_side;
};

MomentRequest make_request(Quantity quantity, int side, double radius) {
  const bool gradient = quantity == Quantity::gradient;
  return {radius > 0 ? kTaylorTerms : 1 + gradient, -side * (radius > 0 ? radius : 1), gradient,
          quantity == Quantity::probability};
}

std::optional<Integrals> through_saddle(const View& view, Quantity quantity, double radius) {
  const MomentRequest request = make_request(quantity, view.side, radius);
  const std::optional<Saddle>& saddle = view.saddle;
  Integrals result = {{}, view.side, view.light() && saddle ? -saddle->depth : 0};
  // In a light tail, the axis contributes only to the derivatives in alpha and beta, since a change
  // of those creates a power-law tail.
  if (!view.light() || request.gradient) {
    const double factor = std::min(std::exp(-result.log_scale), kSteep);
    const Leg leg = axis_leg(view.exponent, saddle, radius);
    if (!add_leg(view.exponent, leg, request, factor, result.moments)) return std::nullopt;
  }
  if (saddle && (view.light() || saddle->depth < kBuriedSaddle)) {
    const double factor = std::exp(-saddle->depth - result.log_scale);
    const Leg leg = arc_leg(view.exponent, *saddle);
    if (!add_leg(view.exponent, leg, request, factor, result.moments)) return std::nullopt;
  }
  return result;
}

std::optional<Integrals> on_best_path(const Shape& shape, Quantity quantity, Point point,
                                      const View& right, const View& left, double radius) {
  if (right.deep()) return through_saddle(right, quantity, radius);
  if (left.deep()) return through_saddle(left, quantity, radius);
  const View& view = ray_side(shape, point) > 0 ? right : left;
  const Leg leg = ray_leg(shape, point, view.side, view.exponent, radius);
  Integrals ray = {{}, view.side};
  Moments& moments = ray.moments;
  if (!add_leg(view.exponent, leg, make_request(quantity, view.side, radius), 1, moments)) {
    return std::nullopt;
  }
  moments.tail += leg.path.angle / kPi;
  const double smaller_tail = std::min(moments.tail, 1 - moments.tail);
  if (moments.by_order[0].density * kMostCancellation > moments.by_order[0].magnitude &&
      (quantity != Quantity::probability || smaller_tail * 5 * kMostCancellation > 1)) {
    return ray;
  }
  return through_saddle((moments.tail < 0.5) == (view.side > 0) ? right : left, quantity, radius);
}

bool outside_support(const Shape& shape, Point point) {
  return shape.alpha < 1 && std::abs(shape.beta) == 1 && shape.beta * point.s1 <= 0;
}

/// Laplace's approximation, for the far end of a light tail.
Values from_saddle(const Shape& shape, Quantity quantity, const View& view) {
  const auto [w, depth, twist] = *view.saddle;
  const double alpha = shape.alpha;
  const double log_tail = -depth - 0.5 * (std::log(2 * kPi * alpha) + std::log(depth));
  const double log_density = std::isfinite(depth) ? log_tail + w : -kInfinity;
  if (quantity == Quantity::probability) return probabilities(log_density, view.side, log_tail);
  const Exponent& e = view.exponent;
  const double s = std::exp(w);
  const double q = e.near_one ? s * w * exprel((alpha - 1) * w) : std::exp(alpha * w);
  const double q_by_alpha = e.near_one ? s * w * w * exprel_slope((alpha - 1) * w) : w * q;
  const double by_alpha = e.by_alpha.real * q - e.by_alpha.linear * s + e.value.real * q_by_alpha;
  Values values = {log_density, -view.side * s, e.by_alpha.imaginary != 0 ? -kSteep : by_alpha,
                   e.by_beta.imaginary != 0 ? view.side * kSteep : 0};
  shape.rebase_gradient(!shape.near_one, values);
  return values;
}

Values to_values(const Shape& shape, Quantity quantity, int side, double log_scale,
                 const Values& sums) {
  const double log_density = log_scale + std::log(sums[0]);
  if (quantity == Quantity::density) return {log_density};
  if (quantity == Quantity::probability) {
    return probabilities(log_density, side, log_scale + std::log(sums[1]));
  }
  const double inverse = 1 / sums[0];
  Values values = {log_density, sums[1] * inverse, sums[2] * inverse, sums[3] * inverse};
  shape.rebase_gradient(!shape.near_one, values);
  return values;
}

}  // namespace

std::optional<Expansion> expand(const Shape& shape, Quantity quantity, double centre,
                                double radius) {
  const Point point = shape.from_native(centre);
  const View right(shape, point, 1), left(shape, point, -1);
  if (outside_support(shape, point) || right.beyond_quadrature() || left.beyond_quadrature()) {
    return std::nullopt;
  }
  const auto integrals = on_best_path(shape, quantity, point, right, left, radius);
  if (!integrals) return std::nullopt;
  const auto& [moments, side, log_scale] = *integrals;
  Expansion expansion = {centre, radius, log_scale, side, {}, {}};
  if (const View& view = right.deep() ? right : left; view.deep()) {
    expansion.log_light = view.saddle->log_s - view.saddle->depth - log_scale;
    expansion.growth = radius * std::exp(view.saddle->log_s);
  }
  for (int n = 0; n < kTaylorTerms; ++n) {
    const double factor = kInverseFactorials[n];
    Values& row = expansion.coefficients[n];
    row[0] = moments.by_order[n].density * factor;
    if (quantity == Quantity::probability) {
      row[1] = n == 0 ? moments.tail : -side * radius * moments.by_order[n - 1].density * factor;
    } else if (quantity == Quantity::gradient) {
      row[kByX] = n + 1 < kTaylorTerms ? moments.by_order[n + 1].density * factor / radius : 0;
      row[kByAlpha] = moments.by_order[n].by_alpha * factor;
      row[kByBeta] = side * moments.by_order[n].by_beta * factor;
    }
    expansion.error[n] = kRounding * moments.by_order[n].magnitude * factor;
    // The last two terms estimate the truncation error; one alone may vanish by chance.
    if (n >= kTaylorTerms - 2) expansion.error[n] += std::abs(row[0]);
  }
  return expansion;
}

Values values_from(const Shape& shape, Quantity quantity, const Expansion& expansion,
                   const Values& sums) {
  return to_values(shape, quantity, expansion.side, expansion.log_scale, sums);
}

Values integrate(const Shape& shape, Quantity quantity, Point point) {
  if (outside_support(shape, point)) {
    return quantity == Quantity::probability
               ? probabilities(-kInfinity, shape.beta > 0 ? -1 : 1, -kInfinity)
               : Values{-kInfinity};
  }
  const View right(shape, point, 1), left(shape, point, -1);
  if (right.beyond_quadrature()) return from_saddle(shape, quantity, right);
  if (left.beyond_quadrature()) return from_saddle(shape, quantity, left);
  const auto integrals = on_best_path(shape, quantity, point, right, left, 0);
  if (!integrals || !(integrals->moments.by_order[0].density > 0)) {
    throw std::runtime_error(
        "The stable quadrature failed at alpha = " + std::to_string(shape.alpha) +
        ", beta = " + std::to_string(shape.beta) + ". Please report this as a bug.");
  }
  const auto& [moments, side, log_scale] = *integrals;
  const double second =
      quantity == Quantity::probability ? moments.tail : moments.by_order[1].density;
  return to_values(shape, quantity, side, log_scale,
                   {moments.by_order[0].density, second, moments.by_order[0].by_alpha,
                    side * moments.by_order[0].by_beta});
}

}  // namespace levyfit::stable
