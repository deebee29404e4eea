#include "grid/reduction.hpp"

#include <algorithm>
#include <numeric>

namespace levyfit {

Reduction::Reduction(const GeneratorMatrix& generator, int root, const Execution& execution)
    : order_(generator.rates.size()), rates_(generator.rates.size()), pivots_(order_.size()) {
  const int size = rates_.size();
  std::iota(order_.begin(), order_.end(), 0);
  std::ranges::stable_sort(order_, {}, [&](int node) { return std::abs(node - root); });
  std::vector<double> exits, factors;
  for (int i = 0; i < size; ++i) {
    exits.push_back(generator.exits[order_[i]]);
    for (int j = 0; j < size; ++j) rates_[i][j] = generator.rates[order_[i]][order_[j]];
  }
  for (int k = size - 1; k >= 0; --k) {
    if (execution.poll) execution.poll();
    pivots_[k] = std::accumulate(rates_[k], rates_[k] + k, exits[k]);
    // The vectorised `add_row_multiples` runs a little past column k, so the row must be zero
    // there.
    const std::vector<double> kept(rates_[k] + k, rates_[k] + size);
    std::fill(rates_[k] + k, rates_[k] + size, 0);
    factors.resize(k);
    for (int i = 0; i < k; ++i) {
      factors[i] = rates_[i][k] == 0 ? 0 : rates_[i][k] / pivots_[k];
      exits[i] += factors[i] * exits[k];
    }
    rates_.add_row_multiples(factors, k, k);
    std::ranges::copy(kept, rates_[k] + k);
  }
}

std::vector<double> Reduction::masses() const {
  const int size = rates_.size();
  std::vector<double> inflow(size), masses(size);
  for (int k = 0; k < size; ++k) {
    const double mass = masses[order_[k]] = k == 0           ? 1
                                            : inflow[k] == 0 ? 0
                                                             : inflow[k] / pivots_[k];
    for (int j = k + 1; j < size; ++j) inflow[j] += mass * rates_[k][j];
  }
  const double total = std::accumulate(masses.begin(), masses.end(), 0.0);
  for (double& mass : masses) mass /= total;
  return masses;
}

std::vector<double> Reduction::integral_until_exit(std::span<const double> weights) const {
  const int size = rates_.size();
  std::vector<double> sums(size), result(size);
  for (int k = size - 1; k >= 0; --k) {
    const double* row = rates_[k];
    sums[k] =
        std::transform_reduce(row + k + 1, row + size, sums.data() + k + 1, weights[order_[k]]) /
        pivots_[k];
  }
  for (int k = 0; k < size; ++k) {
    sums[k] += std::transform_reduce(rates_[k], rates_[k] + k, sums.data(), 0.0) / pivots_[k];
    result[order_[k]] = sums[k];
  }
  return result;
}

std::vector<double> Reduction::time_until_exit(std::span<const double> masses) const {
  const int size = rates_.size();
  std::vector<double> inflow(size), times(size);
  for (int k = size - 1; k >= 0; --k) {
    const double time = (inflow[k] += masses[order_[k]]) / pivots_[k];
    for (int j = 0; j < k; ++j) inflow[j] += time * rates_[k][j];
  }
  for (int k = 0; k < size; ++k) {
    const double time = times[order_[k]] = inflow[k] / pivots_[k];
    for (int j = k + 1; j < size; ++j) inflow[j] += time * rates_[k][j];
  }
  return times;
}

}  // namespace levyfit
