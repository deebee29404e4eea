// The method is Alexander's (1977) diagonally implicit Runge-Kutta method of two stages and second
// order. It is L-stable and its last stage is the end of the step, so a step may span many
// relaxation times while the well moves slowly. The length of each step follows its error estimate.
#include "grid/march.hpp"

#include <algorithm>
#include <numbers>
#include <numeric>

#include "levyfit/forward.hpp"
#include "simd/scalar.hpp"

namespace levyfit {
namespace {

using Vector = std::vector<double>;

/// The first stage ends after this share of the step.
constexpr double kGamma = 1 - 1 / std::numbers::sqrt2;
/// The usual limits on the factor between one step and the next, and its margin of safety.
constexpr double kLeastFactor = 0.2, kMostFactor = 3, kSafety = 0.9;
/// A step spans at most this share of the time so far, so that `is_smooth` samples a brief pulse.
constexpr double kShareOfElapsed = 0.3;
/// At most this many steps, divided by √tolerance, are tried. More would outlast a simulation.
constexpr double kMostAttempts = 250;
/// Paths are followed until fewer than this share are left, and they add less than this share to
/// the mean exit time in as long again.
constexpr double kNegligibleShare = 1e-6;
/// In first steps. Paths that are still left after so long are taken never to leave.
constexpr double kForEver = 1e30;

/// One step of the masses from one start.
struct Stepped {
  Vector masses;
  /// The survival probability after the first stage and at the end, and its slope at the end.
  double early, chance, slope;
  /// The error estimate of that probability, and the largest of the distribution function.
  double chance_error, shape_error;
};

Stepped step_masses(const Vector& masses, const Resolvent& first, const Resolvent& second,
                    double rate) {
  const auto solve = [&](const Resolvent& resolvent, const Vector& right) {
    Vector found = resolvent(right);
    for (double& mass : found) mass *= rate;
    return found;
  };
  const Vector stage = solve(first, masses);
  Vector predicted(masses.size()), errors(masses.size());
  for (std::size_t k = 0; k < masses.size(); ++k) {
    predicted[k] = masses[k] + (stage[k] - masses[k]) * ((1 - kGamma) / kGamma);
  }
  Vector end = solve(second, predicted);
  // The error estimate is the difference between the increments of the two stages. A further solve
  // damps its fast modes, which the method itself damps too (Hosea and Shampine 1996).
  for (std::size_t k = 0; k < masses.size(); ++k) {
    errors[k] = (end[k] - predicted[k]) - (stage[k] - masses[k]);
  }
  const auto total = [](const Vector& own) { return std::reduce(own.begin(), own.end()); };
  double below = 0, largest = 0;
  for (const double error : solve(second, errors))
    largest = std::max(largest, std::abs(below += error));
  const double chance = total(end);
  return {std::move(end),          total(stage), chance, rate * (chance - total(predicted)),
          std::abs(total(errors)), largest};
}

/// The error of a step over what is allowed. Small probabilities, of leaving or of staying, are
/// held to a smaller absolute error.
double excess(const Stepped& step, double tolerance, bool judges_shape) {
  const double chance = std::clamp(step.chance, kNegligibleShare, 1 - kNegligibleShare);
  const double of_chance = step.chance_error / (2 * std::sqrt(chance * (1 - chance)));
  const double of_shape = judges_shape ? step.shape_error / std::sqrt(chance) : 0;
  return std::isfinite(step.chance) ? std::max(of_chance, of_shape) / tolerance : kInfinity;
}

bool has_ended(const SurvivalCurve& curve) {
  return std::abs(curve.chances.back()) * std::max(curve.times.back() / curve.mean, 1.0) <
         kNegligibleShare;
}

}  // namespace

double SurvivalCurve::operator()(double time) const {
  const std::size_t k = std::ranges::upper_bound(times, time) - times.begin();
  if (k == times.size()) return std::clamp(chances.back(), 0.0, 1.0);
  const double length = times[k] - times[k - 1], u = (time - times[k - 1]) / length;
  const double change = chances[k] - chances[k - 1];
  // Hermite's cubic is monotone if neither slope exceeds thrice the secant (Fritsch and Carlson).
  const auto limited = [&](double slope) {
    return std::clamp(slope * length, std::min(3 * change, 0.0), 0.0) - change;
  };
  const double cubic_term = (1 - u) * limited(slopes[k - 1]) - u * limited(slopes[k]);
  return std::clamp(chances[k - 1] + u * (change + (1 - u) * cubic_term), 0.0, 1.0);
}

std::vector<SurvivalCurve> survival_curves(March march, const Execution& execution) {
  std::vector<SurvivalCurve> curves(march.masses.size());
  double time = 0, length = march.first_step;
  for (int count = 0; time < march.horizon && !std::ranges::all_of(curves, has_ended); ++count) {
    if (execution.poll) execution.poll();
    if (std::isinf(march.horizon) && time > kForEver * march.first_step) {
      for (SurvivalCurve& curve : curves) curve.mean = has_ended(curve) ? curve.mean : kInfinity;
      break;
    }
    if (count > kMostAttempts / std::sqrt(march.tolerance))
      throw NoSolution("The terms change too often.");
    length = std::min(
        {length, std::max(kShareOfElapsed * time, march.first_step), march.horizon - time});
    // A sudden change is never smooth, so it is crossed in a step that is too short to matter.
    const double shortest = march.tolerance * march.first_step;
    while (length > shortest && !march.is_smooth(time, time + length)) length /= 2;
    const double end = length < march.horizon - time ? time + length : march.horizon;
    const double rate = 1 / (kGamma * length);
    const Resolvent first = march.factorise(time + kGamma * length, rate);
    const Resolvent second = march.factorise(end, rate);
    std::vector<Stepped> steps;
    double worst = 0;
    for (const Vector& masses : march.masses) {
      // The masses start on a few nodes, and their shape within a cell does not matter.
      worst = std::max(worst, excess(steps.emplace_back(step_masses(masses, first, second, rate)),
                                     march.tolerance, length > march.first_step));
    }
    for (std::size_t i = 0; worst <= 1 && i < curves.size(); ++i) {
      SurvivalCurve& curve = curves[i];
      curve.times.push_back(time = end);
      curve.chances.push_back(steps[i].chance);
      curve.slopes.push_back(steps[i].slope);
      curve.mean += length * std::lerp(steps[i].early, steps[i].chance, kGamma);
      march.masses[i] = std::move(steps[i].masses);
    }
    length *= std::clamp(kSafety / std::sqrt(worst), kLeastFactor, kMostFactor);
  }
  return curves;
}

}  // namespace levyfit
