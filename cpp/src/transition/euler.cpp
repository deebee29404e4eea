#include "transition/step.hpp"

namespace levyfit {

std::vector<Step> euler_steps(const Dynamics& dynamics, Value length) {
  std::vector<Step> steps;
  for (std::size_t i = 0; i < dynamics.size(); ++i) {
    steps.push_back(make_step(*dynamics.drivers[i], dynamics.drift[i] * length, dynamics.sigma[i],
                              log(length), dynamics.graph->constant(0), length));
  }
  return steps;
}

}  // namespace levyfit
