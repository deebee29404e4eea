#include "grid/exit_problem.hpp"

#include <cmath>

namespace levyfit {
namespace {

/// Of the drift in the bulk. At an edge, less than this is rounding.
constexpr double kVanishingDrift = 1e-6;

std::vector<std::size_t> places_inside(double low, double high, std::span<const double> starts) {
  if (!(low < high)) throw std::invalid_argument("The interval must be (low, high) in that order.");
  std::vector<std::size_t> inside;
  for (std::size_t k = 0; k < starts.size(); ++k) {
    if (starts[k] > low && starts[k] < high) inside.push_back(k);
  }
  return inside;
}

}  // namespace

ExitProblem::ExitProblem(const Model& model, std::span<const double> parameters, Bulk bulk,
                         double low, double high, std::span<const double> starts)
    : coefficients(model),
      inside(places_inside(low, high, starts)),
      origin(inside.empty() || (bulk.centre > low && bulk.centre < high)
                 ? bulk.centre
                 : starts[inside[inside.size() / 2]]),
      at(coefficients, parameters, origin) {
  at.require_in_range();
  if (inside.empty() || (std::isinf(low) && std::isinf(high))) return;
  domain.emplace(at, 0, bulk.width, low - origin, high - origin);
  for (const std::size_t k : inside) {
    if (domain->holds(starts[k] - origin)) continue;
    throw NoSolution("The process cannot be at " + describe_place(at, starts[k] - origin) +
                     ": on the way there a term is undefined, or sigma vanishes.");
  }
}

Diffusion ExitProblem::diffusion(const Mesh& mesh) {
  const int root = mesh.locate(0).node();
  const Diffusion solved(at, *domain, mesh, root);
  for (const int side : {0, 1}) {
    const double edge = domain->end(side), way = side ? 1 : -1;
    if (domain->kind(side) != Domain::End::edge || !solved.traps(side)) continue;
    const double typical = std::abs(at(Coefficients::kModelDrift, (edge + mesh[root]) / 2));
    if (way * at(Coefficients::kModelDrift, edge) > kVanishingDrift * typical) {
      throw NoSolution("The drift carries the state through " + describe_place(at, edge) +
                       ", where sigma vanishes. End the interval there.");
    }
  }
  return solved;
}

}  // namespace levyfit
