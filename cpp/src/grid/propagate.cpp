// Transition densities and forecast quantiles, from the rows of exp(tQ) for the generator Q. The
// mesh is refined until two successive results agree.
#include "grid/domain.hpp"
#include "grid/exponential.hpp"
#include "simd/scalar.hpp"

namespace levyfit {
namespace {

/// Relative tolerance on the densities from two successive meshes. A density below kFaintDensity
/// times the peak gets the absolute tolerance of that level.
constexpr double kDensityTolerance = 1e-3, kFaintDensity = 1e-4;
/// Tolerance on the quantiles from two successive meshes, in spacings of the first mesh.
constexpr double kQuantileTolerance = 5e-3;
constexpr double kMeshGrowth = 0.2, kRefinement = 1.4;
constexpr int kMostNodes = 1000;
/// The mesh extends this many times as far as the furthest end.
constexpr double kBeyondEnds = 1000;

/// Foci along the noise-free path up to the time `last`. Each resolves the spread that the noise
/// has built up by then, or by the time `first` if that is later.
std::vector<Focus> foci_along_flow(Coefficients::At& at, double first, double last) {
  constexpr int kSteps = 200, kMostHalvings = 60;
  std::vector<Focus> foci;
  double x = 0, time = 0;
  for (int step = 0; step < kSteps; ++step) {
    const double drift = at(Coefficients::kModelDrift, x);
    const double length = last * (2 * step + 1) / (kSteps * kSteps);
    double move = drift * length;
    time += length;
    // A stiff drift must not overshoot its zero.
    for (int k = 0; k < kMostHalvings && !(at(Coefficients::kModelDrift, x + move) * drift >= 0);
         ++k) {
      move /= 2;
    }
    const double spacing = noise_scale(at, x + move / 2, std::max(time, first)) / 4;
    foci.push_back({std::min(x, x + move), std::max(x, x + move), spacing});
    x += move;
  }
  return foci;
}

/// The mesh for a start at the origin, times from `first` to `last`, and ends up to `furthest`
/// away.
Mesh::Layout layout_from_start(Coefficients::At& at, double first, double last, double furthest) {
  at.require_in_range();
  if (!(first > 0 && std::isfinite(last + furthest) && at.defined(0))) {
    throw std::invalid_argument(
        "The time must be positive, the ends finite, and the terms defined at the start.");
  }
  Mesh::Layout layout = {foci_along_flow(at, first, last), 0, 0, kMeshGrowth};
  const double reach = noise_scale(at, 0, last) + std::abs(layout.foci.back().low);
  const Domain domain(at, 0, reach, -kInfinity, kInfinity);
  for (const Focus& focus : domain.foci()) {
    layout.foci.push_back({focus.low, focus.high, std::max(focus.spacing, reach / kBeyondEnds)});
  }
  layout.low = -(layout.high = kBeyondEnds * std::max(reach, furthest));
  return layout;
}

/// The mass up to half a node past each node, by the midpoint rule and its first correction.
std::vector<double> cumulative(const std::vector<double>& masses) {
  std::vector<double> below;
  double sum = 0;
  for (std::size_t j = 0; j + 1 < masses.size(); ++j) {
    below.push_back((sum += masses[j]) + (masses[j + 1] - masses[j]) / 24);
  }
  return below;
}

/// The fractional node index at which the cumulative mass is `probability`; NaN near an end of the
/// mesh.
double place_of_quantile(const std::vector<double>& below, double probability) {
  const auto next = std::ranges::find_if(below, [&](double p) { return p >= probability; });
  const int first = static_cast<int>(next - below.begin()) - Stencil::kSize / 2;
  if (first < Stencil::kSize || first + 2 * Stencil::kSize > std::ssize(below)) return kNaN;
  Stencil stencil = {first, Stencil::kSize / 2 - 0.5, 1};
  for (double step = 0.25; step > 1e-7; step /= 2) {
    stencil.place += stencil.interpolate(below.data()) < probability ? step : -step;
  }
  return first + stencil.place + 0.5;
}

}  // namespace

Solution quantiles_ahead(const Model& model, std::span<const double> parameters, double start,
                         double dt, std::size_t steps, std::span<const double> probabilities,
                         const Execution& execution) {
  return quantiles_ahead_of_any(model, parameters, {&start, 1}, dt, steps, probabilities,
                                execution);
}

Solution quantiles_ahead_of_any(const Model& model, std::span<const double> parameters,
                                std::span<const double> starts, double dt, std::size_t steps,
                                std::span<const double> probabilities, const Execution& execution) {
  if (starts.empty() || !all_finite(starts))
    throw std::invalid_argument("The starts must be finite.");
  const double start = starts[starts.size() / 2];
  const Coefficients coefficients(model);
  Coefficients::At at(coefficients, parameters, start);
  const double last = dt * static_cast<double>(steps);
  // Mass that jumps past the mesh stays on the last node, and would drift back too early. So the
  // mesh extends far enough to make that mass negligible.
  const Mesh::Layout layout =
      layout_from_start(at, dt, last, kBeyondEnds * noise_scale(at, 0, last));
  const std::vector unknown(steps * probabilities.size(), kInfinity);
  Solution solution = {unknown, unknown};
  for (double refinement = 1; const auto mesh = Mesh::lay_out(layout, refinement, kMostNodes);
       refinement *= kRefinement) {
    const Exponential step(discretise(at, *mesh, {}).rates, dt);
    std::vector<double> masses(mesh->size());
    for (const double x : starts) {
      const Stencil from = mesh->locate(x - start);
      for (int j = from.first; const double weight : Stencil::weights_at(from.place)) {
        masses[j++] += weight / static_cast<double>(starts.size());
      }
    }
    bool agrees = true;
    for (std::size_t k = 0; k < unknown.size();) {
      if (execution.poll) execution.poll();
      masses = step.value().left_product(masses);
      const std::vector<double> below = cumulative(masses);
      for (const double probability : probabilities) {
        const double place = place_of_quantile(below, probability);
        if (std::isnan(place)) throw NoSolution("A quantile lies beyond the grid. Simulate it.");
        const int node = static_cast<int>(place), first = node + 1 - Stencil::kSize / 2;
        const double x = start + Stencil{first, place - first, 1}.interpolate(mesh->nodes().data());
        solution.errors[k] = std::abs(x - solution.values[k]);
        agrees &= solution.errors[k] < kQuantileTolerance * refinement * mesh->spacing(node);
        solution.values[k++] = x;
      }
    }
    if (agrees) break;
  }
  return solution;
}

Solution propagate(const Model& model, std::span<const double> parameters, double start,
                   double time, std::span<const double> ends, const Execution& execution) {
  const Coefficients coefficients(model);
  Coefficients::At at(coefficients, parameters, start);
  double furthest = all_finite(ends) ? 0 : kInfinity;
  for (const double end : ends) furthest = std::max(furthest, std::abs(end - start));
  const Mesh::Layout layout = layout_from_start(at, time, time, furthest);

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
      agrees &= solution.errors[k] < kDensityTolerance * std::max(density, kFaintDensity * peak);
    }
    if (agrees) break;
  }
  if (!all_finite(solution.errors)) {
    throw NoSolution("No grid of bearable size resolves this step. Use simulations instead.");
  }
  return solution;
}

}  // namespace levyfit
