// The survival probability S, of not yet having left the interval, solves ∂S/∂t = Q S inside it,
// with S = 0 outside. Q is the generator.
#include <utility>

#include "grid/exit_problem.hpp"
#include "simd/scalar.hpp"

namespace levyfit {
namespace {

using Vector = std::vector<double>;
using Factorise = std::function<Resolvent(double rate)>;

/// Absolute tolerance on the probabilities from two successive meshes.
constexpr double kChanceTolerance = 3e-4;
/// One run of even time steps is interpolated for times from its end down to this fraction of its
/// end. Earlier times get a run with shorter steps.
constexpr double kEarliestShare = 0.25;
/// The number of time steps in a run on the first mesh, its growth factor with each finer mesh, and
/// its limit.
constexpr double kFirstSteps = 16, kMoreSteps = 1.5, kMostSteps = 1000;

/// By start: the survival probability at time 0, and after each of `steps` even steps up to `time`.
std::vector<Vector> run(const Factorise& factorise, double time, int steps, int nodes,
                        const std::vector<Stencil>& starts, const Execution& execution) {
  const RationalStep step(factorise, time / steps);
  std::vector<Vector> curves(starts.size(), {1});
  Vector survival(nodes, 1);
  for (int k = 0; k < steps; ++k) {
    if (execution.poll) execution.poll();
    survival = step(std::move(survival));
    for (std::size_t i = 0; i < starts.size(); ++i) {
      curves[i].push_back(starts[i].interpolate(survival.data()));
    }
  }
  return curves;
}

}  // namespace

Solution survival(const Model& model, std::span<const double> parameters, Bulk bulk, double low,
                  double high, std::span<const double> starts, std::span<const double> times,
                  const Execution& execution) {
  Solution solution = survival_at_the_start(low, high, starts, times);
  ExitProblem problem(model, parameters, bulk, low, high, starts);
  std::vector<std::size_t> latest_first;
  for (std::size_t j = 0; j < times.size(); ++j) {
    if (times[j] > 0) latest_first.push_back(j);
  }
  if (!problem.domain) return solution;
  std::ranges::sort(latest_first, std::greater(), [&](std::size_t j) { return times[j]; });

  double wanted_steps = kFirstSteps;
  problem.domain->refine([&](const Mesh& mesh) {
    const int steps = static_cast<int>(std::min(wanted_steps, kMostSteps));
    wanted_steps *= kMoreSteps;
    const Factorise factorise = [&](double rate) {
      return problem.resolvent(mesh, rate, Acts::on_functions, execution);
    };
    std::vector<Stencil> stencils;
    for (const std::size_t k : problem.inside) {
      stencils.push_back(mesh.locate(starts[k] - problem.origin));
    }
    std::vector<Vector> curves;
    std::vector<int> unsettled;
    double end = kInfinity, worst = kChanceTolerance;
    for (const std::size_t j : latest_first) {
      if (times[j] < kEarliestShare * end) {
        curves = run(factorise, end = times[j], steps, mesh.size(), stencils, execution);
      }
      const double place = times[j] / end * steps;
      const int first = std::clamp(static_cast<int>(place) + 1 - Stencil::kSize / 2, 1,
                                   steps + 1 - Stencil::kSize);
      const Stencil in_time = {first, place - first, 1};
      for (std::size_t i = 0; i < stencils.size(); ++i) {
        const std::size_t k = j * starts.size() + problem.inside[i];
        const double chance = std::clamp(in_time.interpolate(curves[i].data()), 0.0, 1.0);
        solution.errors[k] = std::abs(chance - std::exchange(solution.values[k], chance));
        if (solution.errors[k] < worst) continue;
        worst = solution.errors[k];
        unsettled = {stencils[i].node()};
      }
    }
    return unsettled;
  });
  return solution;
}

}  // namespace levyfit
