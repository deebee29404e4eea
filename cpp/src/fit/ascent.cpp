#include "fit/ascent.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "simd/scalar.hpp"

namespace levyfit::fitting {
namespace {

/// The longest step onto a bound, in standard errors, if the likelihood uses adaptive nodes.
constexpr double kLongestStepToBound = 4;
/// A first step that loses this many times its predicted gain has left a curved ridge.
constexpr double kOvershoot = 10;
/// The usual safeguards (Nocedal and Wright, Numerical Optimization, sections 3.5 and 18.3). A
/// failed step shrinks by a factor between the first two. Powell's damping keeps at least the third
/// share of the curvature along the step.
constexpr double kMostShrinkage = 0.1, kLeastShrinkage = 0.5, kLeastCurvature = 0.2;
constexpr int kMostShrinkages = 10;
/// Convergence of the Lagrange multipliers, in standard errors: far finer than Chart snaps to a
/// bound.
constexpr double kMultiplierTolerance = 1e-10;
constexpr int kMostMultiplierSweeps = 100;

struct NewtonStep {
  Vector step;
  /// The curvature times the step: the slope, plus the Lagrange terms of the bounds that it ends
  /// on.
  Vector net_slope;
};

/// Maximises slope·step - step·(inverse⁻¹ step)/2 within the limits, by Hildreth's method: the
/// multiplier of each bound in turn is set to what just keeps the step inside.
NewtonStep bounded_step(const Dense& inverse, const Vector& slope, const Chart::Limits& limits,
                        const Vector& u) {
  NewtonStep result = {inverse * slope, slope};
  Vector multipliers(limits.room.size());
  for (int sweep = 0; sweep < kMostMultiplierSweeps; ++sweep) {
    double largest_move = 0;
    for (std::size_t k = 0; k < multipliers.size(); ++k) {
      const auto normal = limits.normals[k];
      const double room = limits.room[k] + inner(normal, u) + inner(normal, result.step);
      if (room >= 0 && multipliers[k] == 0) continue;
      const Vector response = inverse * normal;
      const double sensitivity = inner(normal, response);
      const double change = std::max(-room / sensitivity, -multipliers[k]);
      multipliers[k] += change;
      add_scaled(result.step, change, response);
      add_scaled(result.net_slope, change, normal);
      largest_move = std::max(largest_move, std::abs(change) * sensitivity);
    }
    if (!(largest_move > kMultiplierTolerance)) break;
  }
  return result;
}

/// The BFGS update of the inverse Hessian, with Powell's damping to keep it positive definite. Over
/// `step` the gradient has decreased by `fall`, where the old Hessian predicted `expected`.
void update(Dense& inverse, const Vector& step, Vector fall, const Vector& expected) {
  const double before = inner(step, expected), seen = inner(step, fall);
  if (!(before > 0)) return;
  if (seen < kLeastCurvature * before) {
    const double trust = (1 - kLeastCurvature) * before / (before - seen);
    for (std::size_t k = 0; k < fall.size(); ++k) fall[k] = std::lerp(expected[k], fall[k], trust);
  }
  const double weight = 1 / inner(step, fall);
  const Vector response = inverse * fall;
  const double along_step = weight * (1 + weight * inner(fall, response));
  for (std::size_t k = 0; k < step.size(); ++k) {
    add_scaled(inverse[k], along_step * step[k] - weight * response[k], step);
    add_scaled(inverse[k], -weight * step[k], response);
  }
}

}  // namespace

Ascent::Ascent(const Problem& problem, const Iterate& from, Dense directions, bool inverting)
    : problem_(problem),
      chart_(problem.region, from.values, std::move(directions), inverting),
      first_loglik_(from.loglik),
      first_slope_(chart_.slope(from.values, from.gradient)),
      best_u_(chart_.size()),
      best_(from) {}

bool Ascent::is_too_costly(const Vector& u, const Vector& values) const {
  Vector step = u;
  add_scaled(step, -1, best_u_);
  // At α = 2 or |β| = 1 a tail turns light, and a filter that meets a jump there is very slow.
  if (best_.nodes && inner(step, step) >= kLongestStepToBound * kLongestStepToBound) {
    const Region& region = problem_.region;
    for (std::size_t i = 0; i < values.size(); ++i) {
      const bool on_bound = values[i] == region.lower[i] || values[i] == region.upper[i];
      if (on_bound && values[i] != best_.values[i]) return true;
    }
  }
  return problem_.objective.evaluator().costs_far_more(values, best_.values);
}

Ascent::Trial Ascent::evaluate(const Vector& u, const Execution& execution) {
  Vector values = chart_.point(u);
  if (is_too_costly(u, values)) return {-kInfinity, Vector(u.size())};
  Totals totals = problem_.objective.evaluate(
      values, {.kind = Request::Kind::gradient, .nodes = best_.nodes}, execution);
  for (std::size_t i = 0; i < values.size(); ++i) {
    if (!chart_.moves(i)) totals.gradient[i] = 0;
  }
  Vector slope = chart_.slope(values, totals.gradient);
  if (!std::isfinite(totals.value + inner(slope, slope))) return {-kInfinity, Vector(u.size())};
  if (totals.value > best_.loglik) {
    best_.values = std::move(values);
    best_.loglik = totals.value;
    best_.gradient = std::move(totals.gradient);
    best_.nodes = std::move(totals.nodes);
    best_u_ = u;
  }
  return {totals.value - first_loglik_, std::move(slope)};
}

bool Ascent::run(std::size_t steps, double enough, bool stop_on_overshoot) {
  const Chart::Limits limits = chart_.limits();
  Dense inverse = Dense::identity(chart_.size());
  Vector u(chart_.size());
  Trial here = {0, first_slope_};
  for (; steps > 0; --steps) {
    auto [step, net_slope] = bounded_step(inverse, here.slope, limits, u);
    const double predicted_gain = inner(here.slope, step) - inner(net_slope, step) / 2;
    if (!(std::max(predicted_gain, inner(net_slope, net_slope) / 2) >= enough)) break;
    double share = chart_.safe_fraction(step);
    for (int shrinkages = 0;; ++shrinkages) {
      if (shrinkages == kMostShrinkages) return true;
      for (Vector* scaled : {&step, &net_slope}) {
        for (double& entry : *scaled) entry *= share;
      }
      Vector next = u;
      add_scaled(next, 1, step);
      Trial there = evaluate(next);
      const double gain = there.gain - here.gain, rate = inner(here.slope, step);
      if (std::exchange(stop_on_overshoot, false) && gain < -kOvershoot * predicted_gain)
        return false;
      if (gain > 0) {
        add_scaled(here.slope, -1, there.slope);
        update(inverse, step, std::move(here.slope), net_slope);
        u = std::move(next);
        here = std::move(there);
        if (!chart_.fallen_scales(best_.values).empty() || problem_.exceeds_work(best_.values))
          return true;
        break;
      }
      // Backtrack to the maximum of the quadratic with this initial slope and this final gain.
      share = std::clamp(rate / (2 * (rate - gain)), kMostShrinkage, kLeastShrinkage);
      if (share * rate < enough) return true;
    }
  }
  return true;
}

}  // namespace levyfit::fitting
