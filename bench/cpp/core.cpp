// The parts of the core, at the instruction set named by LEVYFIT_SIMD.
#include <benchmark/benchmark.h>

#include <iostream>

#include "levyfit/levyfit.hpp"
#include "stable/table.hpp"

namespace {

using namespace levyfit;
using Vector = std::vector<double>;

const Vector kTruth = {1, 1, 0.3, 1.6, 0};
/// Each turn takes a new alpha, so that no table is reused.
constexpr double kNudge = 1e-12;

Model landau() {
  const Expression drift = parameter(0) * state() - parameter(1) * pow(state(), 3);
  return {{{drift, parameter(2), StableNoise{parameter(3), parameter(4)}}}};
}

Likelihood landau_likelihood(std::size_t samples, Method method) {
  static const Vector path = simulate(landau(), kTruth, {1'000'000, 0.01, {1}});
  return {landau(), {{Vector(path.begin(), path.begin() + samples)}, 0.01}, method};
}

void per_point(benchmark::State& state, std::size_t points) {
  using Counter = benchmark::Counter;
  state.counters["per_point"] =
      Counter(points, Counter::kIsIterationInvariantRate | Counter::kInvert);
}

void quadrature(benchmark::State& state) {
  double alpha = state.range(0) / 10.0;
  for (auto _ : state) benchmark::DoNotOptimize(stable::logpdf({alpha += kNudge, 0.3}, 0.7));
}
BENCHMARK(quadrature)->ArgName("10alpha")->Arg(5)->Arg(11)->Arg(16);

void table_with_derivatives(benchmark::State& state) {
  double alpha = state.range(0) / 10.0;
  for (auto _ : state) {
    const stable::Table table(alpha += kNudge, 0.3, stable::Parameterization::s0,
                              stable::Quantity::gradient, 100'000);
    for (double x = -30; x < 30; x += 0.25) benchmark::DoNotOptimize(table.evaluate(x));
  }
}
BENCHMARK(table_with_derivatives)->ArgName("10alpha")->Arg(5)->Arg(11)->Arg(16);

/// Each addition waits for the last, so the time for a point is the length of a cycle.
void cycle(benchmark::State& state) {
  constexpr int kAdditions = 256;
  long sum = 0, step = 1;
  for (auto _ : state) {
#pragma GCC unroll kAdditions
    for (int i = 0; i < kAdditions; ++i) {
      sum += step;
      asm volatile("" : "+r"(sum), "+r"(step));
    }
  }
  per_point(state, kAdditions);
}
BENCHMARK(cycle);

/// The log-density with its three derivatives, from a filled table and into the cache.
void look_up(benchmark::State& state) {
  using stable::kLookUpSize;
  const stable::Table table(1.6, 0.3, stable::Parameterization::s0, stable::Quantity::gradient,
                            1'000'000);
  Vector x(64 * kLookUpSize);
  stable::sample({1.6, 0.3}, 0, x);
  alignas(64) double rows[4][kLookUpSize];
  double* const out[] = {rows[0], rows[1], rows[2], rows[3]};
  for (auto _ : state)
    for (std::size_t i = 0; i < x.size(); i += kLookUpSize) table.evaluate(&x[i], kLookUpSize, out);
  per_point(state, x.size());
}
BENCHMARK(look_up);

void logpdf(benchmark::State& state) {
  Vector x(1'000'000), out(x.size());
  stable::sample({1.6, 0.3}, 0, x);
  for (auto _ : state) stable::evaluate(stable::Function::logpdf, {1.6, 0.3}, x, out, {1});
  per_point(state, x.size());
}
BENCHMARK(logpdf);

void likelihood(benchmark::State& state, Method method, int order) {
  const Likelihood function = landau_likelihood(state.range(0), method);
  const Execution execution = {static_cast<int>(state.range(1))};
  Vector at = kTruth, gradient(at.size());
  for (auto _ : state) {
    at[3] += kNudge;
    if (order == 0) benchmark::DoNotOptimize(function.value(at, execution));
    if (order == 1) benchmark::DoNotOptimize(function.gradient(at, gradient, execution));
    if (order == 2) benchmark::DoNotOptimize(function.hessian(at, execution));
  }
  per_point(state, function.transition_count());
}

void register_likelihoods() {
  for (const auto& [label, method] : {std::pair{"euler", Method::euler}, {"flow", Method::flow}}) {
    for (const auto& [what, order] : {std::pair{"_value", 0}, {"_gradient", 1}, {"_hessian", 2}}) {
      auto* added = benchmark::RegisterBenchmark((std::string(label) + what).c_str(), likelihood,
                                                 method, order);
      added->ArgNames({"samples", "threads"})->Args({100'000, 1})->UseRealTime();
      for (int threads = 1; order == 1 && threads <= default_threads(); threads *= 2)
        added->Args({1'000'000, threads});
    }
  }
}

}  // namespace

int main(int count, char** arguments) {
  try {
    benchmark::AddCustomContext("instruction set", instruction_set());
  } catch (const std::runtime_error& unavailable) {
    std::cout << unavailable.what() << "\n";
    return 0;
  }
  register_likelihoods();
  benchmark::Initialize(&count, arguments);
  benchmark::RunSpecifiedBenchmarks();
}
