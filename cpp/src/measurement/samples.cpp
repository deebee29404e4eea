#include "measurement/samples.hpp"

#include <cmath>
#include <stdexcept>
#include <string>

namespace levyfit {

Samples::Samples(Series series, const Dynamics& dynamics)
    : series_(std::move(series)), roles_(series_.states[0].size()) {
  std::vector<const double*> of_steps, of_samples = {series_.states[0].data()};
  for (std::size_t k = 0; k < series_.inputs.size(); ++k) {
    const int index = dynamics.inputs[k].node().index;
    const double* values = series_.inputs[k].data();
    if (dynamics.reads(dynamics.terms(), index)) of_steps.push_back(values);
    if (dynamics.reads({&dynamics.gauges[0].error, 1}, index)) of_samples.push_back(values);
  }
  homogeneous_ = series_.dt > 0 && of_steps.empty() && dynamics.autonomous();
  // One past the last sample from which the steps lead here, or zero.
  std::size_t reached_from = 0;
  for (std::size_t row = 0; row < size(); ++row) {
    const auto known = [&](const double* values) { return std::isfinite(values[row]); };
    const bool timed = std::isfinite(time(row));
    if (timed && std::ranges::all_of(of_samples, known)) {
      if (reached_from && row - reached_from <= kLongestGap) link(reached_from - 1, row);
      reached_from = row + 1;
    }
    if (!timed || !std::ranges::all_of(of_steps, known)) reached_from = 0;
  }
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
