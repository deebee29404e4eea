#include "grid/exit_problem.hpp"

#include <cmath>

#include "grid/reduction.hpp"
#include "simd/scalar.hpp"

namespace levyfit {
namespace {

/// At a boundary, a drift below this fraction of the typical drift is rounding error.
constexpr double kVanishingDrift = 1e-6;
/// A position below this fraction of the anchor keeps too few digits as an offset from the anchor.
constexpr double kSmallPlace = 1e-3;
/// In widths. A bulk further from zero keeps the anchor as its origin, or it would lose digits
/// itself.
constexpr double kFarFromZero = 1e4;

std::vector<std::size_t> places_inside(double low, double high, std::span<const double> starts) {
  if (!(low < high)) throw std::invalid_argument("The interval must be (low, high) in that order.");
  std::vector<std::size_t> inside;
  for (std::size_t k = 0; k < starts.size(); ++k) {
    if (starts[k] > low && starts[k] < high) inside.push_back(k);
  }
  return inside;
}

/// The anchor; or zero, if an end or a start is so near zero that an offset from the anchor would
/// lose its digits.
double choose_origin(double anchor, double width, double low, double high,
                     std::span<const double> starts) {
  const auto is_small = [&](double x) {
    return x != 0 && std::abs(x) < kSmallPlace * std::abs(anchor);
  };
  const bool needs_zero = is_small(low) || is_small(high) || std::ranges::any_of(starts, is_small);
  return needs_zero && std::abs(anchor) < kFarFromZero * std::min(width, high - low) ? 0 : anchor;
}

}  // namespace

ExitProblem::ExitProblem(const Model& model, std::span<const double> parameters, Bulk bulk,
                         double low, double high, std::span<const double> starts,
                         std::optional<double> start_time)
    : coefficients(model, start_time.has_value()),
      inside(places_inside(low, high, starts)),
      anchor(inside.empty() || (bulk.centre > low && bulk.centre < high)
                 ? bulk.centre
                 : starts[inside[inside.size() / 2]]),
      origin(choose_origin(anchor, bulk.width, low, high, starts)),
      at(coefficients, parameters, origin),
      width_(bulk.width),
      low_(low),
      high_(high) {
  at.require_in_range();
  at.set_time(start_time.value_or(0));
  if (inside.empty() || (std::isinf(low) && std::isinf(high))) return;
  for (const std::size_t k : inside) offsets_.push_back(starts[k] - origin);
  domain = domain_now();
  for (const std::size_t k : inside) {
    if (domain->holds(starts[k] - origin)) continue;
    throw NoSolution("The process cannot be at " + describe_place(at, starts[k] - origin) +
                     ": on the way there a term is undefined, or sigma vanishes.");
  }
}

Domain ExitProblem::domain_now() {
  return {at, anchor - origin, width_, low_ - origin, high_ - origin, offsets_};
}

Resolvent ExitProblem::resolvent(const Mesh& mesh, double rate, Acts acts,
                                 const Execution& execution) {
  if (!at.jumps()) return diffusion(mesh).resolvent(rate, acts);
  GeneratorMatrix killed = discretise(at, mesh, domain->passages());
  for (double& exit : killed.exits) exit += rate;
  const int root = mesh.locate(domain->anchor()).node();
  return [reduction = Reduction(killed, root, execution), acts](std::span<const double> values) {
    return acts == Acts::on_masses ? reduction.time_until_exit(values)
                                   : reduction.integral_until_exit(values);
  };
}

Diffusion ExitProblem::diffusion(const Mesh& mesh) {
  const int root = mesh.locate(domain->anchor()).node();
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

Solution survival_at_the_start(double low, double high, std::span<const double> starts,
                               std::span<const double> times) {
  if (!std::ranges::all_of(times, [](double t) { return t >= 0 && std::isfinite(t); })) {
    throw std::invalid_argument("The times must be finite, and not negative.");
  }
  Solution solution = {{}, std::vector<double>(times.size() * starts.size())};
  for (std::size_t j = 0; j < times.size(); ++j) {
    for (const double x : starts)
      solution.values.push_back(std::isnan(x) ? kNaN : x > low && x < high);
  }
  return solution;
}

}  // namespace levyfit
