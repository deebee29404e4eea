#include "search/bins.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

#include "graph/reduce.hpp"

namespace levyfit::search {
namespace {

/// A bin holds at most about 1/kBins of the points, and spans at most 1/kBins of their range
/// without the extremes. The two limits together give about a hundred bins.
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

BinMeans::BinMeans(const Bins& bins, const Vector& weights, const std::vector<const double*>& rows)
    : totals(bins.count), means(rows.size(), totals) {
  // Consecutive points often share a bin, so each addition must wait for the previous one. Summing
  // several rows in one pass overlaps those waits.
  constexpr std::size_t kTogether = 3;
  for (std::size_t first = 0; first < rows.size(); first += kTogether) {
    const double* own[kTogether];
    for (std::size_t j = 0; j < kTogether; ++j) own[j] = rows[std::min(first + j, rows.size() - 1)];
    std::vector<std::array<double, 1 + kTogether>> sums(bins.count);
    for (std::size_t k = 0; k < weights.size(); ++k) {
      const double weight = weights[k];
      const std::array terms = {weight, weight * own[0][k], weight * own[1][k], weight * own[2][k]};
      auto& sum = sums[bins.of[k]];
      for (std::size_t j = 0; j < terms.size(); ++j) sum[j] += terms[j];
    }
    for (int bin = 0; bin < bins.count; ++bin) {
      totals[bin] = sums[bin][0];
      for (std::size_t j = 0; j < kTogether && first + j < rows.size(); ++j) {
        means[first + j][bin] = sums[bin][1 + j] / totals[bin];
      }
    }
  }
}

Vector scatter_in(const Bins& bins, const Vector& weights, std::span<const double* const> rows,
                  std::span<const Vector> means) {
  const std::size_t size = weights.size();
  Vector scattered(rows.size() * size);
  for (std::size_t k = 0; k < size; ++k) {
    const double root = std::sqrt(weights[k]);
    for (std::size_t j = 0; j < rows.size(); ++j) {
      scattered[j * size + k] = root * (rows[j][k] - means[j][bins.of[k]]);
    }
  }
  return gram(scattered, rows.size());
}

void Averaged::add_scatter(const Vector& at, Vector& gram) const {
  if (positions.empty()) return;
  const std::size_t size = 1 + positions.size(), stride = 1 + at.size();
  // The residual at the parameters `at`, as a linear combination of the rows behind `scatter`.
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
