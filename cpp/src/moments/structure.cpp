#include "moments/structure.hpp"

#include <algorithm>
#include <cmath>

#include "transition/method.hpp"

namespace levyfit::moments {
namespace {

/// A breadth-first search from the states in `first`, along the edges for which `leads(from, to)`
/// is true. Calls `visit(to, from)` once for each state that it finds.
void search_states(int count, std::vector<int> first, auto leads, auto visit) {
  for (std::size_t next = 0; next < first.size(); ++next) {
    for (int state = 0; state < count; ++state) {
      if (std::ranges::count(first, state) > 0 || !leads(first[next], state)) continue;
      visit(state, first[next]);
      first.push_back(state);
    }
  }
}

}  // namespace

Pattern::Pattern(const Series& series) {
  const auto has_gap = [&](const std::vector<double>& values) {
    for (std::size_t row = 0; row < values.size(); ++row) {
      const bool is_separator = !series.times.empty() && std::isnan(series.times[row]);
      if (!std::isfinite(values[row]) && !is_separator) return true;
    }
    return false;
  };
  for (int state = 0; state < std::ssize(series.states); ++state) {
    const std::vector<double>& x = series.states[state];
    if (std::ranges::none_of(x, [](double value) { return std::isfinite(value); })) continue;
    sampled.push_back(state);
    has_gaps |= has_gap(x);
  }
  // A sample also counts as missing if an input to its measurement error is missing.
  has_gaps |= std::ranges::any_of(series.inputs, has_gap);
}

Structure::Structure(const Dynamics& dynamics, const ValueMatrix& jacobian, const Pattern& pattern)
    : variable_count(static_cast<int>(dynamics.size())), has_gaps(pattern.has_gaps) {
  const int count = variable_count;
  const auto reads = [&](int reader, int state) { return !jacobian[reader][state].is(0); };
  const auto has_jumps = [&](int state) {
    return !dynamics.drivers[state]->traits.wiener && !dynamics.is_noise_free(state);
  };
  for (const int state : pattern.sampled) {
    if (has_jumps(state)) kicks.push_back({state, static_cast<int>(samples.size())});
    const bool is_averaged = dynamics.measurements[state].averaging > 0;
    if (is_averaged) averaged.push_back(state);
    samples.push_back({state, is_averaged ? variable_count++ : state});
  }
  search_states(count, pattern.sampled, reads,
                [&](int state, int reader) { hidden.push_back({state, reader}); });
  if (std::ssize(samples) + std::ssize(hidden) < count) {
    throw UnservedModel(
        "A state that is never sampled must act on the drift of one that is, directly or through "
        "other states. If it acts only on a sigma, let that sigma be Wandering instead.");
  }
  for (const Hidden& own : hidden) {
    if (!has_jumps(own.state)) continue;
    const std::size_t before = kicks.size();
    search_states(
        count, {own.state}, [&](int state, int reader) { return reads(reader, state); },
        [&](int reader, int) {
          const int k = std::ranges::find(samples, reader, &Sample::state) - samples.begin();
          const bool is_free = std::ranges::count(kicks, k, &Kick::sample) == 0;
          if (k < std::ssize(samples) && is_free && kicks.size() == before) {
            kicks.push_back({own.state, k});
          }
        });
    if (kicks.size() == before) {
      throw UnservedModel(
          "Two noises with heavy tails would show in the same samples, which cannot tell them "
          "apart. Give noise=Gaussian() to the hidden state, or to the state that it drives.");
    }
  }
}

}  // namespace levyfit::moments
