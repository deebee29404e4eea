// The mean exit time solves Q T = -1 inside the interval, with T = 0 everywhere outside.
#include "grid/exit_problem.hpp"
#include "grid/reduction.hpp"
#include "simd/scalar.hpp"

namespace levyfit {
namespace {

using Vector = std::vector<double>;

/// If paths spend more than this fraction of their time in the outermost decade of the mesh, the
/// process is taken to escape to infinity, and the mean exit time is infinite.
constexpr double kEscapedTime = 0.01;
/// Relative tolerance on the exit times from two successive meshes.
constexpr double kTimeTolerance = 3e-4;

Vector with_jumps(Coefficients::At& at, const Domain& domain, const Mesh& mesh, int root,
                  const Execution& execution) {
  const Reduction reduction(discretise(at, mesh, domain.passages()), root, execution);
  Vector far;
  for (const double x : mesh.nodes()) far.push_back(domain.is_far(x));
  const Vector times = reduction.integral_until_exit(Vector(mesh.size(), 1));
  const double share = reduction.integral_until_exit(far)[root] / times[root];
  const bool escapes = far.front() + far.back() > 0 && !(std::abs(share) < kEscapedTime);
  return escapes ? Vector(mesh.size(), kInfinity) : times;
}

}  // namespace

Solution exit_times(const Model& model, std::span<const double> parameters, Bulk bulk, double low,
                    double high, std::span<const double> starts, const Execution& execution) {
  ExitProblem problem(model, parameters, bulk, low, high, starts);
  const auto& inside = problem.inside;
  Solution solution = {{}, Vector(starts.size())};
  for (const double start : starts) solution.values.push_back(std::isnan(start) ? kNaN : 0);
  if (!problem.domain) {
    for (const std::size_t k : inside) solution.values[k] = kInfinity;
    return solution;
  }
  Coefficients::At& at = problem.at;
  const Domain& domain = *problem.domain;
  domain.refine([&](const Mesh& mesh) {
    const int root = mesh.locate(domain.anchor()).node();
    const Vector times = at.jumps() ? with_jumps(at, domain, mesh, root, execution)
                                    : problem.diffusion(mesh).exit_times();
    std::vector<int> unsettled;
    for (const std::size_t k : inside) {
      const Stencil start = mesh.locate(starts[k] - problem.origin);
      double time = start.interpolate(times.data());
      if (std::isnan(time) && std::ranges::count(times, kInfinity)) time = kInfinity;
      solution.errors[k] = time == solution.values[k] ? 0 : std::abs(time - solution.values[k]);
      solution.values[k] = time;
      const bool agrees = solution.errors[k] == 0 || solution.errors[k] < kTimeTolerance * time;
      if (!(time > 0 && agrees) && unsettled.empty()) unsettled.push_back(start.node());
    }
    return unsettled;
  });
  if (!std::ranges::all_of(inside, [&](std::size_t k) { return solution.values[k] > 0; })) {
    throw NoSolution("Leaving this interval is too rare to compute. Choose a narrower one.");
  }
  return solution;
}

}  // namespace levyfit
