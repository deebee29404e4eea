#pragma once

#include <vector>

#include "levyfit/likelihood.hpp"

namespace levyfit::check {

/// The slope of the log-likelihood in one parameter, by a central difference.
inline double slope(const Likelihood& likelihood, const std::vector<double>& at,
                    std::size_t parameter, double step) {
  std::vector<double> up = at, down = at;
  up[parameter] += step;
  down[parameter] -= step;
  return (likelihood.value(up) - likelihood.value(down)) / (2 * step);
}

}  // namespace levyfit::check
