#include "measurement/samples.hpp"

#include <cmath>
#include <stdexcept>
#include <string>

#include "simd/select.hpp"

namespace levyfit {
namespace {

/// The range of plausible states is the interval between this quantile of the samples and its
/// mirror image, extended by its own length on each side. The trimming ignores outliers.
constexpr double kOutlyingShare = 1e-3;

/// The columns of the inputs that the `terms` read, without any hidden value.
std::vector<const double*> inputs_of(std::span<const Value> terms, const Series& series,
                                     const Dynamics& dynamics) {
  std::vector<const double*> columns;
  for (std::size_t k = 0; k + bool(dynamics.variation) < series.inputs.size(); ++k) {
    if (dynamics.reads(terms, dynamics.inputs[k].node().index))
      columns.push_back(series.inputs[k].data());
  }
  return columns;
}

bool are_known(const std::vector<const double*>& columns, std::size_t row) {
  return std::ranges::all_of(columns, [&](const double* at) { return std::isfinite(at[row]); });
}

}  // namespace

Samples::Samples(Series series, const Dynamics& dynamics, std::vector<double> counts)
    : series_(std::move(series)), counts_(std::move(counts)), roles_(series_.states[0].size()) {
  const auto of_steps = inputs_of(dynamics.terms(), series_, dynamics);
  const auto of_error = inputs_of(dynamics.measurements[0].law->traits.terms, series_, dynamics);
  homogeneous_ = series_.dt > 0 && of_steps.empty() && dynamics.autonomous();
  // One past the last sample that an unbroken chain of steps links to this row; 0 if there is none.
  std::size_t reached_from = 0;
  for (std::size_t row = 0; row < size(); ++row) {
    const bool timed = std::isfinite(time(row));
    if (timed && std::isfinite(value(row)) && are_known(of_error, row)) {
      if (reached_from && row - reached_from <= kLongestGap) link(reached_from - 1, row);
      // Under a law of the first state, a lone sample has a density too.
      if (dynamics.has_first_law && !active(row) && are_known(of_steps, row))
        roles_[row] = Role::first;
      reached_from = row + 1;
    }
    if (!timed || !are_known(of_steps, row)) reached_from = 0;
  }
  std::vector<double> values;
  for (std::size_t row = 0; row < size(); ++row) {
    if (present(row)) values.push_back(value(row));
  }
  if (values.empty()) return;
  const auto cut = static_cast<std::size_t>(kOutlyingShare * static_cast<double>(values.size()));
  const double low = ranked(values, cut), high = ranked(values, values.size() - 1 - cut);
  range_ = {2 * low - high, 2 * high - low};
}

Samples Samples::with_open_gaps(const Dynamics& dynamics) const {
  const auto of_steps = inputs_of(dynamics.terms(), series_, dynamics);
  const auto of_error = inputs_of(dynamics.measurements[0].law->traits.terms, series_, dynamics);
  const auto is_sample = [&](std::size_t row) {
    return present(row) || (!active(row) && std::isfinite(value(row)) && are_known(of_error, row));
  };
  Samples open = *this;
  // Extend forwards first: a forecast is more informative than a backcast under a flat prior.
  for (const int way : {1, -1}) {
    if (way < 0 && dynamics.has_first_law) break;
    for (std::size_t sample = 0; sample < size(); ++sample) {
      if (!is_sample(sample)) continue;
      if (!open.active(sample) && std::isfinite(time(sample))) open.roles_[sample] = Role::first;
      for (std::size_t row = sample, count = 0; count < kLongestGap; row += way, ++count) {
        const std::size_t next = row + way, from = std::min(row, next);
        if (next >= size() || open.active(next) || is_sample(next)) break;
        const double step = time(from + 1) - time(from);
        if (!(std::isfinite(step) && (step > 0 || series_.dt > 0) && are_known(of_steps, from)))
          break;
        if (!open.active(from)) open.roles_[from] = from == sample ? Role::first : Role::first_gap;
        open.roles_[from + 1] = from + 1 == sample ? Role::predicted : Role::gap;
        open.series_.states[0][next] = value(sample);
      }
    }
  }
  return open;
}

void Samples::link(std::size_t from, std::size_t to) {
  if (!active(from)) roles_[from] = Role::first;
  for (std::size_t row = from + 1; row <= to; ++row) {
    if (series_.dt == 0 && !(time(row) > time(row - 1))) {
      throw std::invalid_argument("Times must increase, but do not after row " +
                                  std::to_string(row - 1) + ".");
    }
    roles_[row] = row == to ? Role::predicted : Role::gap;
    const double share = static_cast<double>(row - from) / static_cast<double>(to - from);
    series_.states[0][row] = std::lerp(value(from), value(to), share);
  }
}

}  // namespace levyfit
