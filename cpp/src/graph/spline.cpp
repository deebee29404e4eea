#include "graph/spline.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <stdexcept>

#include "graph/reduce.hpp"
#include "graph/spline_kernel.hpp"

namespace levyfit {
namespace {

/// The slopes at the knots, from the widths `h` and the chord slopes `d` of the intervals.
std::vector<double> knot_slopes(const std::vector<double>& h, const std::vector<double>& d) {
  const std::size_t n = h.size();
  if (n == 1) return {d[0], d[0]};
  if (n == 2) {
    const double curvature = (d[1] - d[0]) / (h[0] + h[1]);
    return {d[0] - curvature * h[0], d[0] + curvature * h[0], d[1] + curvature * h[1]};
  }
  std::vector<double> below(n + 1), diagonal(n + 1), above(n + 1), slopes(n + 1);
  for (std::size_t i = 1; i < n; ++i) {
    below[i] = h[i];
    diagonal[i] = 2 * (h[i - 1] + h[i]);
    above[i] = h[i - 1];
    slopes[i] = 3 * (h[i] * d[i - 1] + h[i - 1] * d[i]);
  }
  // The not-a-knot condition: the third derivative is continuous at the second knot from each end.
  const auto end_row = [&](std::size_t row, std::size_t outer, std::size_t inner, double& beside) {
    beside = h[outer] + h[inner];
    diagonal[row] = h[inner];
    slopes[row] =
        ((h[outer] + 2 * beside) * h[inner] * d[outer] + h[outer] * h[outer] * d[inner]) / beside;
  };
  end_row(0, 0, 1, above[0]);
  end_row(n, n - 1, n - 2, below[n]);
  for (std::size_t i = 1; i <= n; ++i) {
    const double factor = below[i] / diagonal[i - 1];
    diagonal[i] -= factor * above[i - 1];
    slopes[i] -= factor * slopes[i - 1];
  }
  slopes[n] /= diagonal[n];
  for (std::size_t i = n; i-- > 0;)
    slopes[i] = (slopes[i] - above[i] * slopes[i + 1]) / diagonal[i];
  return slopes;
}

}  // namespace

SplineBasis::SplineBasis(std::vector<double> knots, Extension extension)
    : knots_(std::move(knots)), rows_(static_cast<int>(knots_.size()) + 1) {
  const std::size_t count = knots_.size();
  std::vector<double> widths;
  for (std::size_t i = 1; i < count; ++i) widths.push_back(knots_[i] - knots_[i - 1]);
  if (count < 2 ||
      !std::ranges::all_of(widths, [](double h) { return h > 0 && std::isfinite(h); })) {
    throw std::invalid_argument("A spline needs two or more knots, finite and increasing.");
  }
  origins_ = knots_;
  origins_.insert(origins_.begin(), knots_.front());
  unit_tables_.resize(table_size() * count);
  for (std::size_t knot = 0; knot < count; ++knot) {
    const auto entry = [&](std::size_t interval, std::size_t power) -> double& {
      return unit_tables_[knot * table_size() + 4 * interval + power];
    };
    std::vector<double> chords(count - 1);
    if (knot > 0) chords[knot - 1] = 1 / widths[knot - 1];
    if (knot + 1 < count) chords[knot] = -1 / widths[knot];
    const std::vector<double> slopes = knot_slopes(widths, chords);
    entry(0, 0) = knot == 0;
    entry(knot + 1, 0) = 1;
    for (std::size_t i = 0; i + 1 < count; ++i) {
      const double excess = (slopes[i] + slopes[i + 1] - 2 * chords[i]) / widths[i];
      entry(i + 1, 1) = slopes[i];
      entry(i + 1, 2) = (chords[i] - slopes[i]) / widths[i] - excess;
      entry(i + 1, 3) = excess / widths[i];
    }
    if (extension == Extension::linear) {
      entry(0, 1) = slopes.front();
      entry(count, 1) = slopes.back();
    }
  }
}

SplineBasis::SplineBasis(const SplineBasis& outer, const SplineBasis& inner, int power)
    : rows_(outer.rows() * inner.rows()) {
  for (std::size_t i = 0; i < outer.value_count(); ++i) {
    for (std::size_t j = 0; j < inner.value_count(); ++j) {
      for (int row = 0; row < outer.rows(); ++row) {
        for (const double coefficient : std::span(inner.unit_table(j), inner.table_size())) {
          unit_tables_.push_back(outer.unit_table(i)[4 * row + power] * coefficient);
        }
      }
    }
  }
}

int SplineBasis::interval_of(double x) const {
  return static_cast<int>(std::ranges::upper_bound(knots_, x) - knots_.begin());
}

std::vector<double> SplineBasis::table(std::span<const double> values) const {
  std::vector<double> table(table_size());
  for (std::size_t knot = 0; knot < values.size(); ++knot) {
    const double* unit = unit_table(knot);
    for (double& coefficient : table) coefficient += values[knot] * *unit++;
  }
  return table;
}

std::vector<double> SplineBasis::pull_back(int order, const double* power_sums) const {
  std::vector<double> by_coefficient(table_size()), by_value(value_count());
  for (int row = 0; row < rows_; ++row) {
    double sums[4] = {};
    for (int copy = 0; copy < kPowerCopies; ++copy) {
      for (double& sum : sums) sum += *power_sums++;
    }
    for (int n = 0; n + order < 4; ++n)
      by_coefficient[4 * row + n + order] = kFalling[order][n] * sums[n];
  }
  // The vector kernel reads whole vectors, so the remainder is summed separately.
  const int whole = static_cast<int>(table_size() / simd::kMaxLanes * simd::kMaxLanes);
  for (std::size_t knot = 0; knot < by_value.size(); ++knot) {
    const double* unit = unit_table(knot);
    by_value[knot] = std::inner_product(by_coefficient.begin() + whole, by_coefficient.end(),
                                        unit + whole, dot(by_coefficient.data(), unit, whole));
  }
  return by_value;
}

}  // namespace levyfit
