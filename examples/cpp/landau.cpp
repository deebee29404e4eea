// Simulates dx = (a x - b x³) dt + c dL, and finds the maximum from a rough guess, by Newton's
// method with Marquardt's damping.
#include <cmath>
#include <cstdio>
#include <levyfit/levyfit.hpp>

using namespace levyfit;
using Vector = std::vector<double>;

/// Gauss-Jordan elimination; a definite matrix needs no pivoting.
Vector solve(Vector matrix, Vector right) {
  const std::size_t n = right.size();
  for (std::size_t k = 0; k < n; ++k) {
    for (std::size_t i = 0; i < n; ++i) {
      const double factor = i == k ? 0 : matrix[i * n + k] / matrix[k * n + k];
      for (std::size_t j = 0; j < n; ++j) matrix[i * n + j] -= factor * matrix[k * n + j];
      right[i] -= factor * right[k];
    }
  }
  for (std::size_t k = 0; k < n; ++k) right[k] /= matrix[k * n + k];
  return right;
}

/// A step that fails to gain is damped, which shortens it and turns it towards the gradient.
Vector maximise(const Likelihood& likelihood, Vector estimate) {
  const std::size_t n = estimate.size();
  Vector gradient(n);
  for (double gain = 1; gain > 1e-6;) {
    const double value = likelihood.gradient(estimate, gradient);
    const Vector hessian = likelihood.hessian(estimate);
    std::printf("log-likelihood %.3f\n", value);
    gain = 0;
    for (double damping = 1e-4; damping < 1e8 && !(gain > 0); damping *= 10) {
      Vector damped = hessian, trial = estimate;
      for (std::size_t k = 0; k < n; ++k)
        damped[k * n + k] -= damping * std::abs(hessian[k * n + k]);
      const Vector change = solve(damped, gradient);
      for (std::size_t k = 0; k < n; ++k) trial[k] -= change[k];
      gain = likelihood.value(trial) - value;
      if (gain > 0) estimate = trial;
    }
  }
  return estimate;
}

int main() {
  const Expression x = state(), a = parameter(0), b = parameter(1), c = parameter(2);
  const Model model = {{{a * x - b * pow(x, 3), c, StableNoise{parameter(3), parameter(4)}}}};
  const char* names[] = {"a", "b", "c", "alpha", "beta"};
  const Vector truth = {1, 1, 0.3, 1.6, 0.2};

  const Vector samples = simulate(model, truth, {.samples = 100'000, .dt = 0.01, .start = {1}});
  const Likelihood likelihood(model, {.states = {samples}, .dt = 0.01});
  const Vector estimate = maximise(likelihood, {0.1, 0.1, 1, 1.3, 0});

  const Vector hessian = likelihood.hessian(estimate);
  bool recovered = true;
  for (std::size_t k = 0; k < truth.size(); ++k) {
    Vector unit(truth.size());
    unit[k] = -1;
    const double error = std::sqrt(solve(hessian, unit)[k]);
    std::printf("%-5s %8.4f +- %.4f (truth %g)\n", names[k], estimate[k], error, truth[k]);
    recovered &= std::abs(estimate[k] - truth[k]) < 4 * error;
  }
  std::printf("A variate passes 100 with chance %.3g\n",
              stable::sf({estimate[3], estimate[4]}, 100));
  return recovered ? 0 : 1;
}
