// The density after a time is a row of the exponential of the generator.
#include "grid/domain.hpp"
#include "grid/exponential.hpp"
#include "simd/scalar.hpp"

namespace levyfit {
namespace {

/// Two meshes agree if their densities are within this share, or that share of a faint one.
constexpr double kTolerance = 1e-3, kFaintest = 1e-4;
constexpr double kGrowth = 0.2, kRefinement = 1.4;
constexpr int kMostNodes = 1000;
/// The mesh reaches so many times further than the furthest end.
constexpr double kReach = 1000;

/// Along the path of the drift alone, each as fine as the spread that the noise has built there.
std::vector<Focus> foci_along_flow(Coefficients::At& at, double time) {
  constexpr int kSteps = 200, kMostHalvings = 60;
  std::vector<Focus> foci;
  double x = 0;
  for (int step = 0; step < kSteps; ++step) {
    const double drift = at(Coefficients::kModelDrift, x);
    double move = drift * time / kSteps;
    // A stiff drift must not overshoot its zero.
    for (int k = 0; k < kMostHalvings && !(at(Coefficients::kModelDrift, x + move) * drift >= 0);
         ++k) {
      move /= 2;
    }
    const double spacing = noise_scale(at, x + move / 2, time) / 4;
    foci.push_back({std::min(x, x + move), std::max(x, x + move), spacing});
    x += move;
  }
  return foci;
}

}  // namespace

Solution propagate(const Model& model, std::span<const double> parameters, double start,
                   double time, std::span<const double> ends, const Execution& execution) {
  const Coefficients coefficients(model);
  Coefficients::At at(coefficients, parameters, start);
  at.require_in_range();
  if (!(time > 0 && std::isfinite(time) && all_finite(ends) && at.defined(0))) {
    throw std::invalid_argument(
        "The time must be positive, the ends finite, and the terms defined at the start.");
  }
  Mesh::Layout layout = {foci_along_flow(at, time), 0, 0, kGrowth};
  double reach = noise_scale(at, 0, time) + std::abs(layout.foci.back().low);
  const Domain domain(at, 0, reach, -kInfinity, kInfinity);
  for (const Focus& focus : domain.foci()) {
    layout.foci.push_back({focus.low, focus.high, std::max(focus.spacing, reach / kReach)});
  }
  for (const double end : ends) reach = std::max(reach, std::abs(end - start));
  layout.low = -(layout.high = kReach * reach);

  Solution solution = {std::vector(ends.size(), kInfinity), std::vector(ends.size(), kInfinity)};
  for (double refinement = 1; const auto mesh = Mesh::lay_out(layout, refinement, kMostNodes);
       refinement *= kRefinement) {
    if (execution.poll) execution.poll();
    const Matrix columns = Exponential(discretise(at, *mesh, {}).rates, time).value().transposed();
    const Stencil from = mesh->locate(0);
    std::vector<double> masses;
    double peak = 0;
    for (int j = 0; j < mesh->size(); ++j) {
      peak = std::max(peak, masses.emplace_back(from.interpolate(columns[j])) / mesh->spacing(j));
    }
    bool agrees = true;
    for (std::size_t k = 0; k < ends.size(); ++k) {
      const Stencil to = mesh->locate(ends[k] - start);
      const double density = to.interpolate(masses.data()) / to.spacing;
      solution.errors[k] = std::abs(density - solution.values[k]);
      solution.values[k] = std::max(density, 0.0);
      agrees &= solution.errors[k] < kTolerance * std::max(density, kFaintest * peak);
    }
    if (agrees) break;
  }
  if (!all_finite(solution.errors)) {
    throw NoSolution("No grid of bearable size resolves this step. Use simulations instead.");
  }
  return solution;
}

}  // namespace levyfit
