#include "fit/sample.hpp"

#include <algorithm>
#include <cmath>

#include "simd/select.hpp"

namespace levyfit::fitting {
namespace {

/// A far return starts in the lowest or highest share kFarOut of the states, and moves by more than
/// the share kFast of its distance from the median.
constexpr double kFarOut = 0.01, kFast = 0.1;

}  // namespace

Sample::Sample(const Series& series, const std::vector<std::size_t>& rows)
    : columns(series.states.size() + series.inputs.size() + 1, rows.size()),
      increments(series.states.size(), rows.size()),
      steps(rows.size()) {
  const auto gather = [&](std::span<double> out, auto value_at) {
    std::ranges::transform(rows, out.begin(), value_at);
  };
  const auto time = [&](std::size_t row) {
    return series.times.empty() ? static_cast<double>(row) * series.dt : series.times[row];
  };
  std::size_t k = 0;
  for (const Vector& x : series.states) {
    gather(increments[k], [&](std::size_t row) { return x[row + 1] - x[row]; });
    gather(columns[k++], [&](std::size_t row) { return x[row]; });
  }
  for (const Vector& input : series.inputs) {
    gather(columns[k++], [&](std::size_t row) { return input[row]; });
  }
  gather(columns[k], time);
  gather(steps,
         [&](std::size_t row) { return series.dt > 0 ? series.dt : time(row + 1) - time(row); });
}

search::Points Sample::points(Vector targets, Vector weights) const {
  search::Points result = {{}, std::move(targets), std::move(weights)};
  for (std::size_t k = 0; k < columns.height; ++k) {
    result.columns.emplace_back(columns[k].begin(), columns[k].end());
  }
  return result;
}

std::vector<std::size_t> spread_rows(const Evaluator& evaluator, std::size_t most) {
  const std::size_t size = evaluator.row_count() - 1;
  const auto sampled = std::make_unique<bool[]>(size);
  evaluator.mark_sampled({sampled.get(), size});
  const auto every = [&](std::size_t stride) {
    std::vector<std::size_t> rows;
    rows.reserve(size / stride + 1);
    for (std::size_t row = 0; row < size; row += stride) {
      if (sampled[row]) rows.push_back(row);
    }
    return rows;
  };
  // A long series with few gaps is first thinned, which spares listing all its rows.
  const bool is_dense = 2 * evaluator.transition_count() > size;
  std::vector<std::size_t> rows = every(is_dense ? std::max<std::size_t>(size / (8 * most), 1) : 1);
  if (rows.empty()) rows = every(1);
  if (rows.size() <= most) return rows;
  for (std::size_t k = 0; k < most; ++k) rows[k] = rows[k * rows.size() / most];
  rows.resize(most);
  return rows;
}

Sample sample_for(const Problem& problem, std::size_t points_per_parameter) {
  const Evaluator& evaluator = problem.objective.evaluator();
  const std::size_t size =
      std::min(points_per_parameter * evaluator.parameter_count(), kSampleSize);
  return {evaluator.series(), spread_rows(evaluator, size)};
}

std::vector<bool> far_returns(const Dense& states, const Dense& increments) {
  const std::size_t count = states.width, cut = static_cast<std::size_t>(kFarOut * count);
  std::vector<bool> found(count);
  for (std::size_t state = 0; state < increments.height; ++state) {
    Vector order(states[state].begin(), states[state].end());
    const double centre = ranked(order, count / 2), low = ranked(order, cut),
                 high = ranked(order, count - 1 - cut);
    for (std::size_t k = 0; k < count; ++k) {
      const double x = states[state][k];
      if ((x < low || x > high) && std::abs(increments[state][k]) > kFast * std::abs(x - centre)) {
        found[k] = true;
      }
    }
  }
  return found;
}

search::Term drift_term(const Problem& problem, std::size_t state) {
  const Region& region = problem.region;
  const Curve& drift = problem.objective.evaluator().scheme().drift(state);
  search::Term term = {&drift, nullptr, false, region.lower, region.upper, {}, {}, {}};
  for (const Link link : region.links) term.powers.push_back(link == Link::reciprocal ? -1 : 1);
  return term;
}

}  // namespace levyfit::fitting
