// Simulates dx = (a x - b x³) dt + c dL, and fits it without start values.
#include <cmath>
#include <cstdio>
#include <levyfit/levyfit.hpp>

using namespace levyfit;

int main() {
  const Expression x = state(), a = parameter(0), b = parameter(1), c = parameter(2);
  const Model model = {{{a * x - b * pow(x, 3), c, StableNoise{parameter(3), parameter(4)}}}};
  const char* names[] = {"a", "b", "c", "alpha", "beta"};
  const std::vector<double> truth = {1, 1, 0.3, 1.6, 0.2};

  const auto samples = simulate(model, truth, {.samples = 100'000, .dt = 0.01, .start = {1}});
  const Fit found = fit(Likelihood(model, {.states = {samples}, .dt = 0.01}));

  std::printf("log-likelihood %.3f\n", found.log_likelihood);
  bool recovered = found.converged;
  for (std::size_t k = 0; k < truth.size(); ++k) {
    const double estimate = found.estimates[k], error = found.standard_errors[k];
    std::printf("%-5s %8.4f +- %.4f (truth %g)\n", names[k], estimate, error, truth[k]);
    recovered &= std::abs(estimate - truth[k]) < 4 * error;
  }
  std::printf("A variate passes 100 with chance %.3g\n",
              stable::sf({found.estimates[3], found.estimates[4]}, 100));
  return recovered ? 0 : 1;
}
