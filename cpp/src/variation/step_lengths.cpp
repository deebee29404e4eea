#include "variation/step_lengths.hpp"

#include <algorithm>

#include "simd/scalar.hpp"

namespace levyfit {
namespace {

/// The largest ratio of two anchors that have a step between them. The interpolated probability of
/// a switch is then right to a part in 3,000, and a normal move gains an excess kurtosis of 0.004.
constexpr double kWidestRatio = 1.08;

}  // namespace

double time_to_next(const Series& series, std::size_t row) {
  if (row + 1 >= series.states[0].size()) return kNaN;
  if (series.times.empty()) return series.dt;
  const double elapsed = series.times[row + 1] - series.times[row];
  if (!std::isfinite(elapsed)) return kNaN;
  return series.dt > 0 ? series.dt : elapsed > 0 ? elapsed : kNaN;
}

StepLengths::StepLengths(const Series& series) {
  std::vector<double> steps;
  if (series.dt > 0) steps.push_back(series.dt);
  for (std::size_t row = 0; series.dt == 0 && row < series.times.size(); ++row) {
    if (const double step = time_to_next(series, row); step > 0) steps.push_back(step);
  }
  if (steps.empty()) return;
  std::ranges::sort(steps);
  median_step_ = steps[steps.size() / 2];
  for (anchors_.push_back(steps.front()); anchors_.back() < steps.back();) {
    const auto beyond = std::ranges::upper_bound(steps, kWidestRatio * anchors_.back());
    anchors_.push_back(beyond[-1] > anchors_.back() ? beyond[-1] : *beyond);
  }
}

std::size_t StepLengths::anchor_above(double length) const {
  return std::ranges::lower_bound(anchors_, length) - anchors_.begin();
}

}  // namespace levyfit
