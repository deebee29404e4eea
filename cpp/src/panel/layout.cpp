#include "panel/layout.hpp"

#include <algorithm>
#include <stdexcept>

#include "simd/scalar.hpp"

namespace levyfit::panel {
namespace {

double time_of(const Series& series, std::size_t row) {
  return series.times.empty() ? static_cast<double>(row) * series.dt : series.times[row];
}

std::vector<std::size_t> starts_of(const Series& series) {
  const std::size_t rows = series.states[0].size();
  std::vector<std::size_t> starts = series.starts;
  if (std::ranges::adjacent_find(starts, std::greater_equal()) != starts.end() ||
      (!starts.empty() && (starts.front() > 0 || starts.back() > rows))) {
    throw std::invalid_argument("The starts of the trajectories must be rows that rise from 0.");
  }
  for (std::size_t row = 0; series.starts.empty() && row < rows; ++row) {
    const bool follows_separator = row == 0 || !std::isfinite(time_of(series, row - 1));
    if (follows_separator && std::isfinite(time_of(series, row))) starts.push_back(row);
  }
  return starts;
}

/// Whether the inputs are constant over these rows, ignoring NaN. A gap can be bridged only then,
/// since a step holds its inputs fixed.
bool inputs_hold(const Series& series, std::size_t begin, std::size_t end) {
  return std::ranges::all_of(series.inputs, [&](const std::vector<double>& u) {
    return std::all_of(u.begin() + begin, u.begin() + end,
                       [&](double value) { return value == u[begin] || std::isnan(value); });
  });
}

}  // namespace

Layout::Layout(const Series& series, std::optional<std::size_t> longest_bridged) {
  whole_.dt = series.dt;
  std::vector<std::size_t> bounds = starts_of(series);
  bounds.push_back(series.states[0].size());
  for (std::size_t k = 0; k + 1 < bounds.size(); ++k) {
    const std::size_t begin = rows_.size();
    add_rows(series, bounds[k], bounds[k + 1], longest_bridged);
    if (rows_.size() == begin || rows_.back() != kNoRow) rows_.push_back(kNoRow);
    trajectories_.push_back({begin, rows_.size()});
  }
  const auto gathered = [&](auto value_at) {
    std::vector<double> values;
    values.reserve(rows_.size());
    for (const std::size_t row : rows_) values.push_back(row == kNoRow ? kNaN : value_at(row));
    return values;
  };
  for (const auto& x : series.states)
    whole_.states.push_back(gathered([&](auto row) { return x[row]; }));
  for (const auto& u : series.inputs)
    whole_.inputs.push_back(gathered([&](auto row) { return u[row]; }));
  whole_.times = gathered([&](std::size_t row) { return time_of(series, row); });
}

void Layout::add_rows(const Series& series, std::size_t begin, std::size_t end,
                      std::optional<std::size_t> longest_bridged) {
  for (std::size_t row = begin; row < end; ++row) {
    const bool is_under_way = !rows_.empty() && rows_.back() != kNoRow;
    const auto is_known = [&](const std::vector<double>& x) { return std::isfinite(x[row]); };
    if (!std::isfinite(time_of(series, row))) {
      if (is_under_way) rows_.push_back(kNoRow);
    } else if (!longest_bridged || std::ranges::all_of(series.states, is_known)) {
      if (longest_bridged && is_under_way && row > rows_.back() + 1) {
        if (row - rows_.back() - 1 <= *longest_bridged && inputs_hold(series, rows_.back(), row)) {
          // A bridged gap makes the steps uneven, which dt = 0 denotes.
          whole_.dt = 0;
        } else {
          rows_.push_back(kNoRow);
        }
      }
      rows_.push_back(row);
    }
  }
}

Series Layout::join(std::span<const Copy> copies, int effect_count) const {
  std::size_t size = 0;
  for (const Copy& copy : copies) size += copy.extent.size();
  const auto joined = [&](const std::vector<double>& values) {
    std::vector<double> column;
    column.reserve(size);
    for (const auto& [extent, _] : copies) {
      column.insert(column.end(), values.begin() + extent.begin, values.begin() + extent.end);
    }
    return column;
  };
  Series series = {{}, whole_.dt, joined(whole_.times)};
  for (const auto& values : whole_.states) series.states.push_back(joined(values));
  for (const auto& values : whole_.inputs) series.inputs.push_back(joined(values));
  for (int k = 0; k < effect_count; ++k) {
    std::vector<double>& column = series.inputs.emplace_back();
    column.reserve(size);
    for (const auto& [extent, effects] : copies)
      column.insert(column.end(), extent.size(), effects[k]);
  }
  return series;
}

}  // namespace levyfit::panel
