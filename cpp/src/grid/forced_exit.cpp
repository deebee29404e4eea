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
/// If the last of so many meshes still moves the result by more than this, a simulation is both
/// quicker and better.
constexpr int kMostMeshes = 3;
constexpr double kWorstAgreement = 5e-3;
/// The terms are sampled at this many instants within a step. They count as smooth if no second
/// difference exceeds this share of their range, or else is negligible beside their size.
constexpr int kProbes = 32;
constexpr double kMostRoughness = 0.02, kNegligibleChange = 1e-4;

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
  /// the result settles. `read` returns by how much the result has changed.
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
    int meshes = 0;
    double change = kInfinity;
    domain.refine([&](const Mesh& mesh) {
      change = read(curves_on(mesh, tolerance *= kTighter));
      const bool is_last = ++meshes == kMostMeshes || change < kAgreement;
      return is_last ? std::vector<int>() : std::vector{mesh.locate(domain.anchor()).node()};
    });
    if (!(change < kWorstAgreement)) throw NoSolution("The meshes do not agree.");
  }

 private:
  std::vector<SurvivalCurve> curves_on(const Mesh& mesh, double tolerance) {
    Coefficients::At& at = problem_.at;
    at.set_time(exit_.start_time);
    March march = {{},        [&](double from, double to) { return is_smooth(from, to); },
                   {},        horizon_,
                   kInfinity, tolerance};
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
      if (!at.defined(problem_.domain->anchor())) throw NoSolution("A term becomes undefined.");
      return problem_.resolvent(mesh, rate, Acts::on_masses, execution_);
    };
    return survival_curves(std::move(march), execution_);
  }

  /// Judged at the anchor, and a little to each side in case a change vanishes there.
  bool is_smooth(double from, double to) {
    const Domain& domain = *problem_.domain;
    const double anchor = domain.anchor(), cell = domain.spacing_at(anchor);
    const double places[] = {anchor - cell, anchor, anchor + cell};
    for (const auto term : {Coefficients::kModelDrift, Coefficients::kSigma}) {
      std::vector<Vector> by_instant;
      for (int k = 0; k <= kProbes; ++k) {
        problem_.at.set_time(exit_.start_time + std::lerp(from, to, 1.0 * k / kProbes));
        by_instant.push_back(problem_.at.evaluate(term, places));
      }
      double size = 0, range = 0, roughness = 0;
      for (int k = 1; k < kProbes; ++k) {
        for (std::size_t i = 0; i < std::size(places); ++i) {
          const double value = by_instant[k][i];
          size = std::fmax(size, std::abs(value));
          range = std::fmax(range, std::abs(value - by_instant[0][i]));
          roughness = std::fmax(roughness,
                                std::abs(by_instant[k - 1][i] - 2 * value + by_instant[k + 1][i]));
        }
      }
      if (roughness > std::max(kMostRoughness * range, kNegligibleChange * size)) return false;
    }
    return true;
  }

  ExitProblem problem_;
  const ForcedExit& exit_;
  double horizon_;
  const Execution& execution_;
};

/// Replaces the value at `place`, and returns by how much it has changed.
double replace(Solution& solution, std::size_t place, double value) {
  const double before = std::exchange(solution.values[place], value);
  return value == before ? 0 : std::abs(value - before);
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
    return worst;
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
    double worst = 0;
    for (std::size_t i = 0; i < curves.size(); ++i) {
      const double change = replace(solution, problem.inside()[i], curves[i].mean);
      if (change != 0)
        worst = std::max(worst, std::isinf(change) ? change : change / curves[i].mean);
    }
    return worst;
  });
  return solution;
}

}  // namespace levyfit
