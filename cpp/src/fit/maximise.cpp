#include "fit/maximise.hpp"

#include <utility>

#include "fit/ascent.hpp"
#include "fit/drift_step.hpp"
#include "fit/nonlinearity.hpp"

namespace levyfit::fitting {
namespace {

constexpr int kMostRounds = 60;
/// A start is abandoned if this many rounds with the last round's gain would not reach `to_beat`.
constexpr double kHopefulRounds = 10;
/// Above this predicted gain for each parameter, rounds are short, so that BHHH is recomputed
/// often.
constexpr double kFar = 50;
/// If the predicted gain is below kClose per parameter plus kCloseByTransition per transition, the
/// preconditioner is still valid at the maximum, and need not be recomputed there.
constexpr double kClose = 3, kCloseByTransition = 0.01;
/// That also requires a nonlinearity below this, the usual limit of a linear approximation.
constexpr double kMildlyNonlinear = 0.3;
/// The steps in a round: 4 far from the maximum, and near it 8 plus the number of parameters.
constexpr std::size_t kFarSteps = 4, kNearSteps = 8;
/// If the log-likelihood is a parabola that peaks at a scale of 0, moving there gains half of what
/// the slope predicts. This share also accepts a peak below a sixth of the present scale.
constexpr double kShareAtZero = 0.4;
/// The growth and the limit of Marquardt's damping. At the limit, steps are lost in rounding.
constexpr double kMoreDamping = 30, kMostDamping = 1e35;

/// Whether it is stationary and off every bound.
bool is_plain_maximum(const Region& region, const Iterate& at, double tolerance) {
  for (std::size_t i = 0; i < at.values.size(); ++i) {
    const bool inside = region.lower[i] < at.values[i] && at.values[i] < region.upper[i];
    if (at.pinned[i] || inside != region.free(i)) return false;
  }
  return at.flat.height == 0 && at.predicted_gain() < tolerance;
}

/// On a log scale, a scale parameter never reaches 0. So the `fallen` scales are set to 0 if the
/// quadratic through the value there, and the value and slope `at` the point, peaks near or below
/// 0.
Iterate with_scales_at_zero(const Problem& problem, const Iterate& at,
                            const std::vector<std::size_t>& fallen) {
  Vector values = at.values;
  double linear_gain = 0;
  for (const std::size_t i : fallen) linear_gain -= at.gradient[i] * std::exchange(values[i], 0);
  if (!(linear_gain > 0)) return at;
  const std::optional<Iterate> there = whiten(problem, std::move(values));
  return there && there->loglik > at.loglik + linear_gain * kShareAtZero - kTolerance ? *there : at;
}

/// One Ascent, with the least damping at which its first step does not overshoot.
Iterate run_round(const Problem& problem, const Iterate& from, std::size_t steps, double enough,
                  bool inverting) {
  Dense directions = from.directions;
  for (double strength = 1; strength < kMostDamping; strength *= kMoreDamping) {
    Ascent ascent(problem, from, std::move(directions), inverting);
    if (ascent.run(steps, enough, true)) {
      const Iterate& end = ascent.best();
      return with_scales_at_zero(problem, end, ascent.chart().fallen_scales(end.values));
    }
    directions = from.damped_directions(strength);
  }
  return from;
}

}  // namespace

Iterate maximise(const Problem& problem, Iterate iterate, double to_beat, Aim aim) {
  const std::size_t transitions = problem.objective.evaluator().transition_count();
  const double tolerance = aim == Aim::height ? kNearlyThere : kTolerance;
  for (int round = 0; round < kMostRounds; ++round) {
    const double predicted_gain = iterate.predicted_gain();
    if (predicted_gain < tolerance) break;
    const std::size_t size = iterate.directions.height;
    const std::size_t steps = predicted_gain > kFar * size ? kFarSteps : kNearSteps + size;
    const bool is_close = predicted_gain < kClose * size + kCloseByTransition * transitions;
    const double nonlinearity = is_close ? nonlinearity_at(problem, iterate) : kInfinity;
    const bool may_be_last = nonlinearity < kMildlyNonlinear;
    // Halved for a margin, since the nonlinearity will have changed by the end of the round.
    const double enough =
        may_be_last && aim == Aim::hessian
            ? std::min(gain_left_for_hessian(iterate, nonlinearity), kNearlyThere) / 2
            : kEnough * (tolerance / kTolerance);
    // Steps in 1/K and in K take turns, so that a divisor K can cross infinity or zero.
    const Iterate end = run_round(problem, iterate, steps, enough, round % 2 == 0);
    if (may_be_last && is_plain_maximum(problem.region, end, std::max(enough, tolerance)))
      return end;
    if (problem.exceeds_work(end.values)) return end;
    double gain = end.loglik - iterate.loglik;
    std::optional<Iterate> next = whiten(problem, end.values);
    if (!next) break;
    iterate = std::move(*next);
    // A round that gains less than remains may be creeping along a ridge in the drift's parameters.
    const double left = iterate.predicted_gain();
    if (left > std::max(gain, tolerance) && (next = step_straight_in_drifts(problem, iterate))) {
      gain += next->loglik - iterate.loglik;
      iterate = std::move(*next);
      if (iterate.predicted_gain() < left / 2) continue;
    }
    // The gain that is required rises with each round, so a ridge to infinity is abandoned.
    if (gain < tolerance * (0.1 + round * round)) break;
    if (kHopefulRounds * gain < to_beat - iterate.loglik) break;
  }
  return iterate;
}

std::optional<Iterate> maximise_from(const Problem& problem, Vector values, double to_beat) {
  std::optional<Iterate> start = whiten(problem, problem.region.clip(std::move(values)));
  if (!start) return std::nullopt;
  return maximise(problem, std::move(*start), to_beat);
}

}  // namespace levyfit::fitting
