#include "fit/maximise.hpp"

#include "fit/ascent.hpp"

namespace levyfit::fitting {
namespace {

constexpr int kMostRounds = 60;
/// A start is given up if so many rounds like the last would not take it to the top.
constexpr double kHopefulRounds = 10;
/// Above this predicted gain for each parameter, the preconditioner is soon made anew.
constexpr double kFar = 50;
/// The steps of a round, far from the maximum; and near it, beside one for each parameter.
constexpr std::size_t kFarSteps = 4, kNearSteps = 8;
/// From the longest direction that double precision resolves, down to steps within its rounding.
constexpr double kMoreDamping = 30, kMostDamping = 1e35;

/// Whether it is stationary and off every bound.
bool is_plain_maximum(const Region& region, const Iterate& at) {
  for (std::size_t i = 0; i < at.values.size(); ++i) {
    const bool inside = region.lower[i] < at.values[i] && at.values[i] < region.upper[i];
    if (at.pinned[i] || inside != region.free(i)) return false;
  }
  return at.flat.height == 0 && at.to_gain() < kTolerance;
}

/// One Ascent, with the least damping at which its first step does not overshoot.
std::optional<Ascent> run_round(const Problem& problem, const Iterate& from, std::size_t steps, double enough,
                  bool inverting) {
  Dense directions = from.directions;
  for (double strength = 1; strength < kMostDamping; strength *= kMoreDamping) {
    Ascent ascent(problem, from, std::move(directions), inverting);
    if (ascent.run(steps, enough, true)) return ascent;
    directions = from.damped_directions(strength);
  }
  return std::nullopt;
}

}  // namespace

Iterate maximise(const Problem& problem, Iterate iterate, double to_beat, double enough) {
  for (int round = 0; round < kMostRounds; ++round) {
    const double to_gain = iterate.to_gain();
    if (to_gain < kTolerance) break;
    const std::size_t size = iterate.directions.height;
    const std::size_t steps = to_gain > kFar * size ? kFarSteps : kNearSteps + size;
    // A ridge may take a divisor through infinity or through zero, so the charts take turns.
    const auto ascent = run_round(problem, iterate, steps, enough, round % 2 == 0);
    if (!ascent) break;
    const Iterate& end = ascent->best();
    if (is_plain_maximum(problem.region, end) && ascent->kept_its_curvature()) return end;
    const double gain = end.loglik - iterate.loglik;
    std::optional<Iterate> next = whiten(problem, end.values);
    if (!next) break;
    iterate = std::move(*next);
    // Ever more must be gained: a ridge that runs to infinity would be followed for ever.
    if (gain < kTolerance * (0.1 + round * round)) break;
    if (kHopefulRounds * gain < to_beat - iterate.loglik) break;
  }
  return iterate;
}

}  // namespace levyfit::fitting
