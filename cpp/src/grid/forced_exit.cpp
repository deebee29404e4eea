#include "grid/forced_exit.hpp"

#include <algorithm>
#include <utility>

#include "grid/exit_problem.hpp"
#include "grid/march.hpp"
#include "simd/scalar.hpp"

namespace levyfit {
namespace {

using Vector = std::vector<double>;

/// The results on two successive meshes must agree to this: absolutely for probabilities, and
/// relatively for times.
constexpr double kAgreement = 1e-3;
/// The tolerance of the time steps on the first mesh, its factor with each finer mesh, and the
/// tolerance of a rough solution.
constexpr double kFirstTolerance = 2e-3, kTighter = 0.5, kRoughTolerance = 2e-2;
/// The mesh follows the zeros of the drift through this many instants.
constexpr int kInstants = 8;

class ForcedProblem {
 public:
  /// It follows the paths for the time `horizon`, which may be infinite.
  ForcedProblem(const Model& model, std::span<const double> parameters, const ForcedExit& exit,
                double horizon, const Execution& execution)
      : problem_(model, parameters, exit.bulk, exit.low, exit.high, exit.starts, exit.start_time),
        exit_(exit),
        horizon_(horizon),
        execution_(execution) {}

  const std::vector<std::size_t>& inside() const { return problem_.inside; }
  bool can_exit() const { return problem_.domain.has_value(); }

  /// Calls `read(curves)` with a curve for each start that is inside, on ever finer meshes, until
  /// it returns true to say that the result has settled.
  template <class Read>
  void solve(Read read) {
    Domain& domain = *problem_.domain;
    // A first pass tells for how long any paths are left, and so which instants matter.
    const double last = curves_on(domain.rough_mesh(), kRoughTolerance).front().times.back();
    Domain before = domain;
    for (int instant = 1; instant <= kInstants; ++instant) {
      problem_.at.set_time(exit_.start_time + last * instant / kInstants);
      Domain after = problem_.domain_now();
      domain.cover(before, after);
      before = std::move(after);
    }
    if (exit_.is_rough) return void(read(curves_on(domain.rough_mesh(), kRoughTolerance)));
    double tolerance = kFirstTolerance / kTighter;
    domain.refine([&](const Mesh& mesh) {
      const bool has_settled = read(curves_on(mesh, tolerance *= kTighter));
      return has_settled ? std::vector<int>() : std::vector{mesh.locate(domain.anchor()).node()};
    });
  }

 private:
  std::vector<SurvivalCurve> curves_on(const Mesh& mesh, double tolerance) {
    Coefficients::At& at = problem_.at;
    at.set_time(exit_.start_time);
    March march = {{}, {}, horizon_, kInfinity, tolerance};
    for (const std::size_t k : problem_.inside) {
      const double start = exit_.starts[k] - problem_.origin;
      const Stencil stencil = mesh.locate(start);
      Vector& masses = march.masses.emplace_back(mesh.size());
      std::ranges::copy(Stencil::weights_at(stencil.place), masses.begin() + stencil.first);
      const double cell = problem_.domain->spacing_at(start);
      const double spreading = at(Coefficients::kVariance, start, cell) / (cell * cell);
      const double drifting = std::abs(at(Coefficients::kDrift, start, cell)) / cell;
      march.first_step = std::min(march.first_step, 1 / (spreading + drifting));
    }
    march.factorise = [&](double time, double rate) {
      at.set_time(exit_.start_time + time);
      if (!at.defined(problem_.domain->anchor())) {
        throw NoSolution("At t = " + std::to_string(exit_.start_time + time) +
                         " the drift is undefined, or sigma is negative. Change the terms, or ask "
                         "for earlier times.");
      }
      return problem_.resolvent(mesh, rate, Acts::on_masses, execution_);
    };
    return survival_curves(std::move(march), execution_);
  }

  ExitProblem problem_;
  const ForcedExit& exit_;
  double horizon_;
  const Execution& execution_;
};

/// Replaces the value at `place`, and returns by how much it has changed.
double replace(Solution& solution, std::size_t place, double value) {
  const double before = std::exchange(solution.values[place], value);
  return solution.errors[place] = value == before ? 0 : std::abs(value - before);
}

}  // namespace

Solution forced_survival(const Model& model, std::span<const double> parameters,
                         const ForcedExit& exit, std::span<const double> times,
                         const Execution& execution) {
  Solution solution = survival_at_the_start(exit.low, exit.high, exit.starts, times);
  const double horizon = times.empty() ? 0 : std::ranges::max(times);
  ForcedProblem problem(model, parameters, exit, horizon, execution);
  if (!problem.can_exit() || horizon == 0) return solution;
  problem.solve([&](const std::vector<SurvivalCurve>& curves) {
    double worst = 0;
    for (std::size_t j = 0; j < times.size(); ++j) {
      for (std::size_t i = 0; i < curves.size(); ++i) {
        const std::size_t place = j * exit.starts.size() + problem.inside()[i];
        worst = std::max(worst, replace(solution, place, curves[i](times[j])));
      }
    }
    return worst < kAgreement;
  });
  return solution;
}

Solution forced_exit_times(const Model& model, std::span<const double> parameters,
                           const ForcedExit& exit, const Execution& execution) {
  ForcedProblem problem(model, parameters, exit, kInfinity, execution);
  Solution solution = {{}, Vector(exit.starts.size())};
  for (const double start : exit.starts) solution.values.push_back(std::isnan(start) ? kNaN : 0);
  for (const std::size_t k : problem.inside()) solution.values[k] = kInfinity;
  if (!problem.can_exit()) return solution;
  problem.solve([&](const std::vector<SurvivalCurve>& curves) {
    bool has_settled = true;
    for (std::size_t i = 0; i < curves.size(); ++i) {
      const double change = replace(solution, problem.inside()[i], curves[i].mean);
      has_settled &= change == 0 || change < kAgreement * curves[i].mean;
    }
    return has_settled;
  });
  return solution;
}

}  // namespace levyfit
