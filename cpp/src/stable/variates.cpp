#include "stable/variates.hpp"

#include <cmath>

namespace levyfit::stable {
namespace {

/// Above this mean, a Poisson count is drawn from its normal approximation.
constexpr double kLargestCountedMean = 500;

}  // namespace

double poisson_variate(Random& random, double mean) {
  if (mean > kLargestCountedMean) return std::round(mean + std::sqrt(mean) * random.normal());
  int count = 0;
  for (double product = std::exp(mean); (product *= random.uniform()) > 1;) ++count;
  return count;
}

double gamma_variate(Random& random, double shape) {
  if (!(shape > 0)) return 0;
  if (shape < 1) {
    const double boosted = gamma_variate(random, shape + 1);
    return boosted * std::pow(random.uniform(), 1 / shape);
  }
  const double mode = shape - 1. / 3;
  while (true) {
    const double z = random.normal(), root = 1 + z / std::sqrt(9 * mode), cube = root * root * root;
    if (root > 0 && std::log(random.uniform()) < z * z / 2 + mode * (1 - cube + std::log(cube))) {
      return mode * cube;
    }
  }
}

}  // namespace levyfit::stable
