#include "fit/size_dependence.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <vector>

#include "algebra/dense.hpp"

namespace levyfit::fitting {
namespace {

/// Memories of the exponentially weighted means, in steps. Little power is lost between two of
/// them.
constexpr std::array<double, SizeDependence::kMemories> kMemory = {5, 25, 125};
/// Shrinks a trajectory's mean size towards the overall mean, with the weight of this many samples.
constexpr double kPriorSamples = 3;

void centre(Vector& values) {
  const double mean = std::reduce(values.begin(), values.end()) / std::ssize(values);
  for (double& value : values) value -= mean;
}

/// The correlation of `predictor` with the centred `sizes`, times √n. Centres `predictor` in place.
double z_score(const Vector& sizes, Vector& predictor) {
  centre(predictor);
  const double squares = inner(sizes, sizes) * inner(predictor, predictor);
  return squares > 0 ? inner(sizes, predictor) * std::sqrt(std::ssize(sizes) / squares) : 0;
}

double of_state(const Vector& sizes, Vector line) {
  const double slope = z_score(sizes, line), spread = inner(line, line);
  if (!(spread > 0)) return 0;
  Vector quadratic(line.size());
  std::ranges::transform(line, quadratic.begin(), [](double x) { return x * x; });
  add_scaled(quadratic, -inner(quadratic, line) / spread, line);
  return slope * slope + std::pow(z_score(sizes, quadratic), 2);
}

}  // namespace

SizeDependence size_dependence(std::span<const double> scores, std::span<const double> starts,
                               std::span<const std::int64_t> owners, bool may_have_error) {
  std::vector<std::size_t> rows;
  Vector sizes, states;
  for (std::size_t row = 0; row < scores.size(); ++row) {
    if (!std::isfinite(scores[row])) continue;
    rows.push_back(row);
    sizes.push_back(std::abs(scores[row]));
    states.push_back(std::isfinite(starts[row]) ? starts[row] : 0);
  }
  if (rows.empty()) return {};
  centre(sizes);

  // For each residual, `of_earlier(sum, count)` over the sizes in its trajectory that lie at least
  // `lag` before it. The sum is discounted by the factor `kept` at each step.
  const auto predictor = [&](std::size_t lag, double kept, auto of_earlier) {
    Vector found(rows.size());
    double sum = 0;
    for (std::size_t k = 0, first = 0; k < rows.size(); ++k) {
      if (owners[rows[k]] != owners[rows[first]]) first = k, sum = 0;
      if (k < first + lag) continue;
      sum = kept * sum + sizes[k - lag];
      found[k] = of_earlier(sum, k + 1.0 - lag - first);
    }
    return found;
  };
  SizeDependence found = {.state = of_state(sizes, std::move(states))};
  const double length = std::ssize(rows) / (owners[rows.back()] - owners[rows.front()] + 1.0);
  for (const double memory : kMemory) {
    // A memory longer than a trajectory gives just its mean, and cannot detect change within it.
    if (memory > std::max(length, kMemory.front())) break;
    Vector recent = predictor(2, 1 - 1 / memory, [](double sum, double) { return sum; });
    found.recent = std::max(found.recent, z_score(sizes, recent));
  }
  Vector own = predictor(1 + may_have_error, 1,
                         [](double sum, double count) { return sum / (count + kPriorSamples); });
  found.trajectory = z_score(sizes, own);
  return found;
}

}  // namespace levyfit::fitting
