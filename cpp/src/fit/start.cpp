#include "fit/start.hpp"

#include <algorithm>
#include <cmath>

#include "fit/sample.hpp"
#include "search/regression.hpp"
#include "simd/scalar.hpp"
#include "simd/select.hpp"

namespace levyfit::fitting {
namespace {

/// The regression uses every second transition, which puts the start about a standard error off in
/// each parameter. Using all would cost more than the scoring step that it saves.
constexpr std::size_t kThinning = 2;
/// The regression's tolerance, in log-likelihood. Thinning already costs about as much.
constexpr double kNearEnough = 2;
/// In scales of the noise. A smaller offset of the noise's mode is not worth a second regression.
constexpr double kNotableOffset = 0.3;
/// Residuals below this share of the increments are rounding error, not noise.
constexpr double kLeastNoise = 1e-11;

class EquationStart {
 public:
  /// `run` fills in the `values` of one equation that are NaN.
  EquationStart(const Problem& problem, const Sample& sample, std::size_t state, Vector& values)
      : problem_(problem), sample_(sample), state_(state), values_(values) {
    const Dynamics& dynamics = problem.dynamics();
    for (const int i : dynamics.graph->parameters_in(dynamics.drift[state])) {
      if (!std::isnan(values[i])) continue;
      unknown_.push_back(i);
      settle(i, problem.region.links[i] == Link::reciprocal ? 1 : 0);
    }
  }

  void run() {
    Vector speeds = sample_.steps;
    std::ranges::transform(sample_.increments[state_], speeds, speeds.begin(), std::divides());
    Vector residuals = regress(speeds);
    const auto size = [](double x) { return std::abs(x); };
    if (!all_finite(residuals) || !(size(std::ranges::max(residuals, {}, size)) >
                                    kLeastNoise * size(std::ranges::max(speeds, {}, size)))) {
      return;
    }
    // The residuals are rescaled to the median step by √Δ, since α is not yet known.
    Vector lengths = sample_.steps;
    const double step = ranked(lengths, lengths.size() / 2);
    for (std::size_t k = 0; k < residuals.size(); ++k) {
      residuals[k] *= std::sqrt(sample_.steps[k] * step);
    }
    const auto noise = problem_.dynamics().drivers[state_]->start(
        residuals, step, [&](Value part, double guess) { return settle(part, guess); });
    if (!noise) return;
    settle(problem_.dynamics().sigma[state_], noise->scale / std::pow(step, 1 / noise->index));
    if (std::abs(noise->mode) < kNotableOffset) return;
    // Robust regression follows the mode of skewed noise. Remove that offset, and refit the drift.
    for (std::size_t k = 0; k < speeds.size(); ++k) {
      const double own = sample_.steps[k];
      const double growth = own == step ? 1 : std::pow(own / step, 1 / noise->index);
      speeds[k] -= noise->mode * noise->scale * growth / own;
    }
    regress(speeds);
  }

 private:
  /// Takes the guess for a parameter that is still unknown, within its bounds. Returns its value.
  double settle(std::size_t i, double guess) {
    const Region& region = problem_.region;
    if (std::isnan(values_[i])) values_[i] = std::clamp(guess, region.lower[i], region.upper[i]);
    return values_[i];
  }

  double settle(Value part, double guess) {
    if (const auto position = as_parameter(part)) return settle(*position, guess);
    return part.node().op == Op::constant ? part.node().constant : guess;
  }

  /// Fits the drift's unknown parameters to the `speeds`, and returns the residuals.
  Vector regress(const Vector& speeds) {
    const search::Term term = drift_term(problem_, state_);
    search::Regression regression(term, sample_.points(speeds, sample_.steps), {});
    search::Fitted fitted = regression.assess(values_);
    if (!unknown_.empty()) {
      fitted = regression.refine(std::move(fitted), unknown_, {search::kUnbinned}, kNearEnough);
    }
    for (const int i : unknown_) values_[i] = fitted.values[i];
    return std::move(fitted.residuals);
  }

  const Problem& problem_;
  const Sample& sample_;
  std::size_t state_;
  Vector& values_;
  /// The parameters of the drift that were unknown.
  search::Positions unknown_;
};

}  // namespace

std::optional<Vector> linear_start(const Problem& problem, Vector values) {
  if (std::ranges::none_of(values, [](double x) { return std::isnan(x); })) return values;
  const Evaluator& evaluator = problem.objective.evaluator();
  const Dynamics& dynamics = problem.dynamics();
  if (evaluator.traits().hides_state || dynamics.variation || !dynamics.effects.empty() ||
      dynamics.has_first_law) {
    return std::nullopt;
  }
  const std::size_t size =
      std::max(kPointsPerParameter * values.size(), evaluator.transition_count() / kThinning);
  Sample sample(evaluator.series(), spread_rows(evaluator, std::min(size, kSampleSize)));
  if (evaluator.scheme().method() != Method::euler) {
    // For a fast return from far out, the drift is evaluated at the midpoint.
    const std::vector<bool> far = far_returns(sample.columns, sample.increments);
    for (std::size_t state = 0; state < sample.increments.height; ++state) {
      for (std::size_t k = 0; k < far.size(); ++k) {
        if (far[k]) sample.columns[state][k] += sample.increments[state][k] / 2;
      }
    }
  }
  for (std::size_t state = 0; state < sample.increments.height; ++state) {
    if (!problem.dynamics().sigma[state].is(0)) EquationStart(problem, sample, state, values).run();
  }
  return all_finite(values) ? std::optional(std::move(values)) : std::nullopt;
}

}  // namespace levyfit::fitting
