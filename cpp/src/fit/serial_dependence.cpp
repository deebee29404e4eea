#include "fit/serial_dependence.hpp"

#include <numeric>

#include "simd/scalar.hpp"
#include "simd/select.hpp"

namespace levyfit::fitting {
namespace {

std::vector<double> finite_among(std::span<const double> values) {
  std::vector<double> finite(values.begin(), values.end());
  std::erase_if(finite, [](double x) { return !std::isfinite(x); });
  return finite;
}

}  // namespace

double tame_tails(std::span<double> residuals, double bulk) {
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
