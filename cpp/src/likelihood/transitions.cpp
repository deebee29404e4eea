#include "likelihood/transitions.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <string>
#include <utility>

namespace levyfit {

void require_well_formed(const Series& series) {
  const auto whole = [&](const std::vector<double>& values) {
    return values.size() == series.states[0].size();
  };
  if (!std::ranges::all_of(series.states, whole) || !std::ranges::all_of(series.inputs, whole) ||
      !(series.times.empty() || whole(series.times))) {
    throw std::invalid_argument("The states, inputs and times must all be equally long.");
  }
  if (!(series.dt >= 0 && std::isfinite(series.dt)) || (series.dt == 0 && series.times.empty())) {
    throw std::invalid_argument("A series needs a positive dt, or times.");
  }
}

std::vector<char> whole_transitions(std::span<const std::span<const double>> at_both_ends,
                                    std::span<const std::span<const double>> at_start) {
  std::vector<char> whole(std::max<std::size_t>(at_both_ends[0].size(), 1) - 1, true);
  for (const std::size_t reach : {0, 1}) {
    for (const auto values : reach ? at_both_ends : at_start) {
      for (std::size_t row = 0; row < values.size(); ++row) {
        if (std::isfinite(values[row])) [[likely]]
          continue;
        if (row < whole.size()) whole[row] = false;
        if (row > 0 && reach) whole[row - 1] = false;
      }
    }
  }
  return whole;
}

Transitions::Transitions(Series series, const Graph& graph) : series_(std::move(series)) {
  std::vector<char> inside(std::max<std::size_t>(row_count(), 1) - 1, true);
  for (const Graph::Spline& spline : graph.splines()) {
    const Node argument = spline.argument.node();
    if (argument.op != Op::column) continue;
    const double low = spline.basis->knots().front(), high = spline.basis->knots().back();
    const double* values = stored(argument.index);
    for (std::size_t row = 0; row < inside.size(); ++row) {
      const double x = values ? values[row] : time(row);
      if (x < low || x > high) inside[row] = false;
    }
  }
  std::vector<std::span<const double>> timed(series_.states.begin(), series_.states.end());
  timed.push_back(series_.times);
  const std::vector<std::span<const double>> inputs(series_.inputs.begin(), series_.inputs.end());
  const std::vector<char> whole = whole_transitions(timed, inputs);

  std::vector<char> counts(whole.size());
  std::ranges::transform(whole, inside, counts.begin(), std::bit_and());
  for (auto first = counts.begin();
       (first = std::find(first, counts.end(), true)) != counts.end();) {
    const auto last = std::find(first, counts.end(), false);
    runs_.push_back({size_, static_cast<std::size_t>(first - counts.begin())});
    size_ += last - std::exchange(first, last);
  }
  outside_ = std::ranges::count(whole, true) - size_;
  for (std::size_t row = 0; series_.dt == 0 && row < counts.size(); ++row) {
    if (counts[row] && !(time(row + 1) > time(row))) {
      throw std::invalid_argument("Times must increase, but do not after row " +
                                  std::to_string(row) + ".");
    }
  }
  runs_.push_back({size_, row_count()});
}

void Transitions::mark_counted(std::span<bool> counted) const {
  std::ranges::fill(counted, false);
  for (auto run = runs_.begin(); run + 1 != runs_.end(); ++run) {
    std::ranges::fill(counted.subspan(run->row, run[1].index - run->index), true);
  }
}

std::vector<std::size_t> Transitions::subsample(std::size_t most) const {
  std::vector<std::size_t> found(std::min(most, size_));
  for (std::size_t k = 0; k < found.size(); ++k) found[k] = rows(k * size_ / found.size(), 1)[0];
  return found;
}

double Transitions::time(std::size_t row) const {
  return series_.times.empty() ? static_cast<double>(row) * series_.dt : series_.times[row];
}

const double* Transitions::stored(int column) const {
  const int states = static_cast<int>(series_.states.size());
  if (column < states) return series_.states[column].data();
  if (column < time_column()) return series_.inputs[column - states].data();
  if (column < time_column() + 2) return nullptr;
  return series_.states[column - time_column() - 2].data() + 1;
}

Rows Transitions::rows(std::size_t first, int count) const {
  auto run = std::ranges::upper_bound(runs_, first, {}, &Run::index) - 1;
  Rows rows;
  rows.count = count;
  rows.consecutive = first + count <= run[1].index;
  for (int i = 0; i < (rows.consecutive ? 1 : count); ++i) {
    if (first + i == run[1].index) ++run;
    rows.listed[i] = run->row + (first + i - run->index);
  }
  return rows;
}

void Transitions::load_column(int column, const Rows& rows, double* out) const {
  const auto fill = [&](auto value_at) {
    for (int i = 0; i < rows.count; ++i) out[i] = value_at(rows[i]);
  };
  if (const double* values = stored(column); values && rows.consecutive) {
    std::copy_n(values + rows[0], rows.count, out);
    // So much is computed between two blocks that the hardware's own prefetcher loses the stream.
    const std::size_t end = std::min(rows[0] + 2 * kBlock, row_count() - 1);
    for (std::size_t row = rows[0] + kBlock; row < end; row += 8) __builtin_prefetch(values + row);
  } else if (values) {
    fill([&](std::size_t row) { return values[row]; });
  } else if (column == time_column()) {
    fill([&](std::size_t row) { return time(row); });
  } else {
    fill([&](std::size_t row) { return series_.dt > 0 ? series_.dt : time(row + 1) - time(row); });
  }
}

}  // namespace levyfit
