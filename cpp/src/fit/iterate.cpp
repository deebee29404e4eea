#include "fit/iterate.hpp"

#include <algorithm>
#include <cmath>

#include "simd/scalar.hpp"

namespace levyfit::fitting {
namespace {

using Order = std::vector<std::size_t>;

/// Lets the Cholesky factor of a singular matrix exist; times the size, it outweighs rounding.
constexpr double kRidge = 1e-14;
/// Limits on √(1 - R²) of a parameter's score, regressed on the earlier scores. Below the first it
/// is computed again in whitened coordinates. Below the second the parameter is redundant.
constexpr double kDoubtfulShare = 1e-4, kNoShare = 1e-11;
/// A parameter is part of a flat direction if it carries this much of the largest effect.
constexpr double kLeastEffect = 1e-3;

/// Gram-Schmidt: the rows R for which R `gram` Rᵀ is the identity. NaN if there are none.
Dense orthonormal(Dense gram) {
  const std::size_t size = gram.height;
  Vector norms(size);
  // A score that vanishes exactly must come out as redundant, not as NaN.
  for (std::size_t i = 0; i < size; ++i) norms[i] = std::sqrt(std::max(gram[i][i], 1e-200));
  for (std::size_t i = 0; i < size; ++i) {
    for (std::size_t j = 0; j < size; ++j) gram[i][j] = gram[i][j] / norms[i] / norms[j];
    gram[i][i] = 1 + kRidge * size;
  }
  std::optional<Dense> rows = inverse_root(std::move(gram));
  if (!rows) return {size, size, Vector(size * size, kNaN)};
  for (std::size_t k = 0; k < rows->entries.size(); ++k) rows->entries[k] /= norms[k % size];
  return std::move(*rows);
}

/// As `orthonormal`, for the parameters in `order`, but treats those of different equations as
/// orthogonal. Their directions then stay within one equation, and share the Hessian's differences.
Dense orthonormal_by_equation(Dense gram, const Order& order, const std::vector<int>& owners) {
  Dense rows = orthonormal(gram);
  if (order.empty() || owners[order.front()] == owners[order.back()]) return rows;
  for (std::size_t i = 0; i < order.size(); ++i) {
    for (std::size_t j = 0; j < order.size(); ++j) {
      if (owners[order[i]] != owners[order[j]]) gram[i][j] = 0;
    }
  }
  const Dense apart = orthonormal(std::move(gram));
  for (std::size_t i = 0; i < order.size(); ++i) {
    if (owners[order[i]] != Scheme::kShared) std::ranges::copy(apart[i], rows[i].begin());
  }
  return rows;
}

/// The first position in `order` whose score has √(1 - R²) below `share`, on the earlier scores.
std::optional<std::size_t> first_collinear(const Iterate& at, const Order& order, double share) {
  for (std::size_t k = 0; k < order.size(); ++k) {
    if (!(1 / (at.directions[k][order[k]] * at.norms[order[k]]) > share)) return k;
  }
  return std::nullopt;
}

/// `direction` with its largest effect scaled to 1, and without the parameters that hardly matter.
Vector main_part(std::span<const double> direction, const Vector& norms) {
  Vector part(direction.size());
  double largest = 0;
  for (std::size_t i = 0; i < part.size(); ++i) {
    largest = std::max(largest, std::abs(direction[i] * norms[i]));
  }
  for (std::size_t i = 0; i < part.size(); ++i) {
    if (std::abs(direction[i] * norms[i]) > kLeastEffect * largest)
      part[i] = direction[i] / largest;
  }
  return part;
}

std::vector<bool> find_pinned(const Problem& problem, const Vector& values,
                              const Vector& gradient) {
  const Region& region = problem.region;
  // Use ridge coordinates: the plain slope in α shows only which side of the ridge the point is on.
  const Vector slope = RidgeCoordinates(region.ridges, values).gradient(values, gradient);
  std::vector<bool> pinned(values.size());
  for (std::size_t i = 0; i < values.size(); ++i) {
    pinned[i] = region.free(i) && values[i] == (slope[i] > 0 ? region.upper : region.lower)[i];
  }
  const Constants constants(*problem.dynamics().graph, values);
  for (const auto& driver : problem.dynamics().drivers) {
    for (const Value idle : driver->idle(constants)) {
      if (const auto i = as_parameter(idle)) pinned[*i] = region.free(*i);
    }
  }
  return pinned;
}

/// Sets the directions from the `scores` of all parameters. Those of `order` that prove redundant
/// give flat directions instead.
void set_directions(const Problem& problem, const Dense& scores, Order order, Iterate& at) {
  const std::vector<int>& owners = problem.objective.evaluator().scheme().owners();
  // Shared parameters come last, so that only their directions span several equations.
  std::ranges::stable_sort(
      order, {}, [&](std::size_t i) { return std::pair(owners[i] == Scheme::kShared, owners[i]); });
  while (true) {
    const std::size_t size = order.size();
    Dense gram(size, size), axes(size, scores.width);
    for (std::size_t i = 0; i < size; ++i) {
      for (std::size_t j = 0; j < size; ++j) gram[i][j] = scores[order[i]][order[j]];
      axes[i][order[i]] = 1;
    }
    at.directions = orthonormal_by_equation(std::move(gram), order, owners) * axes;
    if (!first_collinear(at, order, kDoubtfulShare)) return;
    const Request again = {
        .kind = Request::Kind::information, .directions = at.directions.entries, .nodes = at.nodes};
    gram = {size, size,
            problem.objective.evaluate(at.values, again, problem.execution).information};
    at.directions = orthonormal_by_equation(std::move(gram), order, owners) * at.directions;
    const auto redundant = first_collinear(at, order, kNoShare);
    if (!redundant) return;
    at.flat.append(main_part(at.directions[*redundant], at.norms));
    order.erase(order.begin() + *redundant);
  }
}

}  // namespace

double Iterate::predicted_gain() const {
  const Vector slope = directions * gradient;
  return inner(slope, slope) / 2;
}

Dense Iterate::damped_directions(double strength) const {
  Dense effects = directions;
  for (std::size_t k = 0; k < effects.entries.size(); ++k) {
    effects.entries[k] *= norms[k % norms.size()];
  }
  Dense metric = strength / inner(effects.entries, effects.entries) * row_products(effects);
  for (std::size_t i = 0; i < metric.height; ++i) metric[i][i] += 1;
  return orthonormal(std::move(metric)) * directions;
}

std::optional<Iterate> whiten(const Problem& problem, Vector values) {
  const std::size_t size = values.size();
  const Dense identity = Dense::identity(size);
  Totals totals = problem.objective.evaluate(values, {Request::Kind::information, identity.entries},
                                             problem.execution);
  if (!std::isfinite(totals.value)) return std::nullopt;
  const Dense scores(size, size, std::move(totals.information));
  std::vector<bool> pinned = find_pinned(problem, values, totals.gradient);
  Iterate at = {std::move(values), totals.value,   Vector(size),      totals.nodes,
                Dense(0, size),    Dense(0, size), std::move(pinned), Vector(size)};
  Order effective;
  for (std::size_t i = 0; i < size; ++i) {
    if (!problem.region.free(i) || at.pinned[i]) continue;
    at.gradient[i] = totals.gradient[i];
    at.norms[i] = std::sqrt(scores[i][i]);
    if (!std::isfinite(at.norms[i])) return std::nullopt;
    if (at.norms[i] > 0) {
      effective.push_back(i);
    } else {
      at.flat.append(identity[i]);
    }
  }
  set_directions(problem, scores, std::move(effective), at);
  return at;
}

}  // namespace levyfit::fitting
