#include "search/bins.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "graph/reduce.hpp"

namespace levyfit::search {
namespace {

/// No bin holds more than one in so many points, or is wider than that share of their bulk.
constexpr std::size_t kBins = 64;

}  // namespace

Bins::Bins(const Vector& places) : of(places.size()) {
  std::vector<std::pair<double, std::size_t>> order;
  for (const double x : places) order.emplace_back(x, order.size());
  std::ranges::sort(order);
  const std::size_t most = order.size() / kBins;
  const double width = (order[order.size() - 1 - most].first - order[most].first) / kBins;
  for (std::size_t k = 0, first = 0; k < order.size(); ++k) {
    if (k - first > most || order[k].first - order[first].first > width) first = k, ++count;
    of[order[k].second] = count - 1;
  }
}

WeightedBins::WeightedBins(const Bins& bins, Vector weights)
    : bins_(bins), weights_(std::move(weights)), totals_(bins.count) {
  for (std::size_t k = 0; k < weights_.size(); ++k) totals_[bins.of[k]] += weights_[k];
}

Vector WeightedBins::means(const Vector& by_point) const {
  Vector sums(bins_.count);
  for (std::size_t k = 0; k < weights_.size(); ++k) sums[bins_.of[k]] += weights_[k] * by_point[k];
  std::ranges::transform(sums, totals_, sums.begin(), std::divides());
  return sums;
}

Vector WeightedBins::scatter(const std::vector<Vector>& rows) const {
  Vector scattered(rows.size() * weights_.size());
  double* next = scattered.data();
  for (const Vector& row : rows) {
    const Vector centres = means(row);
    for (std::size_t k = 0; k < weights_.size(); ++k) {
      *next++ = std::sqrt(weights_[k]) * (row[k] - centres[bins_.of[k]]);
    }
  }
  return gram(scattered, rows.size());
}

void Averaged::add_scatter(const Vector& at, Vector& gram) const {
  if (positions.empty()) return;
  const std::size_t size = 1 + positions.size(), stride = 1 + at.size();
  // The residual at `at` is this combination of the rows.
  Vector mix = {1};
  for (std::size_t j = 0; j < positions.size(); ++j) mix.push_back(values[j] - at[positions[j]]);
  for (std::size_t i = 0; i < size; ++i) {
    const double product = std::inner_product(mix.begin(), mix.end(), &scatter[i * size], 0.0);
    gram[0] += mix[i] * product;
    if (i == 0) continue;
    const std::size_t row = 1 + positions[i - 1];
    gram[row] = gram[row * stride] += product;
    for (std::size_t j = 1; j < size; ++j) {
      gram[row * stride + 1 + positions[j - 1]] += scatter[i * size + j];
    }
  }
}

}  // namespace levyfit::search
