#include "fit/serial_dependence.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "algebra/dense.hpp"
#include "simd/scalar.hpp"
#include "simd/select.hpp"

namespace levyfit::fitting {
namespace {

std::vector<double> finite_among(std::span<const double> values) {
  std::vector<double> finite(values.begin(), values.end());
  std::erase_if(finite, [](double x) { return !std::isfinite(x); });
  return finite;
}

/// The values at `rows` + `shift`, less their mean.
std::vector<double> centred_at(std::span<const double> values, const std::vector<std::size_t>& rows,
                               std::size_t shift) {
  std::vector<double> picked(rows.size());
  std::ranges::transform(rows, picked.begin(),
                         [&](std::size_t row) { return values[row + shift]; });
  const double mean = std::reduce(picked.begin(), picked.end()) / picked.size();
  for (double& x : picked) x -= mean;
  return picked;
}

/// The location score of Student's t with four degrees of freedom, at the quantile of each midrank.
/// That is s sqrt(1 - s²), where (3s - s³)/2 is the midrank, scaled to run from -1 to 1.
std::vector<double> redescending(std::span<const double> scores) {
  std::vector<std::pair<double, std::size_t>> sorted;
  for (std::size_t row = 0; row < scores.size(); ++row) {
    if (std::isfinite(scores[row])) sorted.emplace_back(scores[row], row);
  }
  std::ranges::sort(sorted, {}, &std::pair<double, std::size_t>::first);
  std::vector<double> found(scores.size());
  for (std::size_t first = 0, end = 0; first < sorted.size(); first = end) {
    while (end < sorted.size() && sorted[end].first == sorted[first].first) ++end;
    const double v = static_cast<double>(first + end) / sorted.size() - 1;
    const double s = 2 * std::sin(std::asin(v) / 3);
    for (std::size_t k = first; k < end; ++k) found[sorted[k].second] = s * std::sqrt(1 - s * s);
  }
  return found;
}

/// The partial correlation of the scores at `rows` and at the next rows, given `state`, which is
/// centred and has an entry for each such pair.
PartialCorrelation given_state(std::span<const double> scores, const std::vector<std::size_t>& rows,
                               const std::vector<double>& state) {
  std::vector<double> earlier = centred_at(scores, rows, 0), later = centred_at(scores, rows, 1);
  const double spread = inner(state, state);
  for (std::vector<double>* side : {&earlier, &later}) {
    const double slope = spread > 0 ? inner(*side, state) / spread : 0;
    for (std::size_t k = 0; k < rows.size(); ++k) (*side)[k] -= slope * state[k];
  }
  // A heteroscedasticity-robust variance keeps the test's level under volatility clustering.
  double variance = 0;
  for (std::size_t k = 0; k < rows.size(); ++k) variance += std::pow(earlier[k] * later[k], 2);
  if (!(variance > 0)) return {};
  const double sum = inner(earlier, later);
  return {sum / std::sqrt(inner(earlier, earlier) * inner(later, later)),
          sum / std::sqrt(variance)};
}

}  // namespace

PartialCorrelation partial_correlation(std::span<const double> scores,
                                       std::span<const double> starts) {
  std::vector<std::size_t> rows;
  for (std::size_t row = 0; row + 1 < std::min(scores.size(), starts.size()); ++row) {
    if (std::isfinite(scores[row] + scores[row + 1] + starts[row + 1])) rows.push_back(row);
  }
  if (rows.empty()) return {};
  const std::vector<double> state = centred_at(starts, rows, 1);
  const PartialCorrelation light = given_state(scores, rows, state);
  const PartialCorrelation heavy = given_state(redescending(scores), rows, state);
  return std::abs(light.z) > std::abs(heavy.z) ? light : heavy;
}

double compress_tails(std::span<double> residuals, double bulk) {
  std::vector<double> present = finite_among(residuals);
  if (present.empty()) return 1;
  const double centre = ranked(present, present.size() / 2);
  for (double& x : present) x = std::abs(x - centre);
  const double median = ranked(present, present.size() / 2), size = median > 0 ? median : 1;
  for (double& x : residuals) x = std::atan((x - centre) / (size * bulk));
  return size;
}

SerialDependence serial_dependence(std::span<const double> residuals, std::size_t lags,
                                   double extreme) {
  std::vector<double> present = finite_among(residuals);
  SerialDependence found = {std::vector(lags, 0.0), std::vector(lags, 1.0), present.size()};
  if (present.empty()) return found;

  const double mean = std::reduce(present.begin(), present.end()) / present.size();
  std::vector<double> centred(residuals.size()), seen(residuals.size());
  for (std::size_t row = 0; row < residuals.size(); ++row) {
    seen[row] = std::isfinite(residuals[row]);
    centred[row] = seen[row] ? residuals[row] - mean : 0;
  }
  const auto lagged_sum = [](const std::vector<double>& x, std::size_t lag) {
    return lag < x.size() ? std::transform_reduce(x.begin() + lag, x.end(), x.begin(), 0.0) : 0;
  };
  const double variance = lagged_sum(centred, 0) / present.size();
  for (std::size_t k = 0; k < lags; ++k) {
    const bool has_gaps = present.size() < residuals.size();
    found.pairs[k] = std::max(has_gaps ? lagged_sum(seen, k + 1) : seen.size() - (k + 1.0), 1.0);
    if (variance > 0)
      found.correlations[k] = lagged_sum(centred, k + 1) / found.pairs[k] / variance;
  }

  const auto cut = static_cast<std::size_t>(extreme * present.size());
  const double low = ranked(present, cut), high = ranked(present, present.size() - 1 - cut);
  const auto side = [&](double x) { return (x > high) - (x < low); };
  for (std::size_t row = 1; row < residuals.size(); ++row) {
    found.reversals += side(residuals[row - 1]) * side(residuals[row]) < 0;
  }
  return found;
}

}  // namespace levyfit::fitting
