#include "fit/hessian.hpp"

#include <algorithm>
#include <map>
#include <numeric>

#include "fit/spline_hessian.hpp"
#include "simd/scalar.hpp"

namespace levyfit {
namespace {

using Vector = std::vector<double>;

/// The central-difference step, in standard errors. The errors from truncation and from the density
/// tables both stay below 1e-4.
constexpr double kStep = 0.01;
constexpr int kMostShrinks = 4;
/// The one-sided step, shorter since its error is of first order. The result is accepted if it is
/// symmetric within the tolerance, and so about that accurate. Beside a curved ridge it is not.
constexpr double kOneSidedStep = 0.002;

class Differences {
 public:
  /// Differences can be one-sided if `here` holds a gradient. Directions and results are in
  /// `coordinates`.
  Differences(const Evaluator& evaluator, std::span<const double> parameters, const Totals& here,
              const fitting::RidgeCoordinates& coordinates, const Execution& execution)
      : evaluator_(evaluator),
        parameters_(parameters),
        coordinates_(coordinates),
        execution_(execution),
        here_(here) {}

  /// H times `direction`, or nothing if a side is invalid.
  std::optional<Vector> plain(const Vector& direction, bool central) {
    const double step = here_.gradient.empty() ? kStep : kOneSidedStep;
    auto [ahead, is_new] = ahead_.try_emplace(direction);
    if (is_new) ahead->second = gradient(direction, step);
    if (!central)
      return slope(ahead->second, coordinates_.gradient(parameters_, here_.gradient), step);
    return slope(ahead->second, gradient(direction, -step), 2 * step);
  }

  Vector with_fallbacks(const Vector& direction) const {
    double step = kStep;
    for (int shrinks = 0; shrinks <= kMostShrinks; ++shrinks, step /= 10) {
      const Vector ahead = gradient(direction, step), behind = gradient(direction, -step);
      auto result = slope(ahead, behind, 2 * step);
      if (!result && all_finite(ahead)) result = slope(ahead, gradient(direction, 0), step);
      if (!result && all_finite(behind)) result = slope(gradient(direction, 0), behind, step);
      if (result) return *result;
    }
    return Vector(direction.size(), kNaN);
  }

 private:
  Vector gradient(Vector point, double step) const {
    for (std::size_t p = 0; p < point.size(); ++p) point[p] = parameters_[p] + step * point[p];
    point = coordinates_.to_parameters(std::move(point));
    if (evaluator_.costs_far_more(point, parameters_)) return Vector(point.size(), kNaN);
    const Request request = {.kind = Request::Kind::gradient, .nodes = here_.nodes};
    return coordinates_.gradient(point, evaluator_.evaluate(point, request, execution_).gradient);
  }

  static std::optional<Vector> slope(Vector ahead, const Vector& behind, double distance) {
    for (std::size_t p = 0; p < ahead.size(); ++p) ahead[p] = (ahead[p] - behind[p]) / distance;
    return all_finite(ahead) ? std::optional(ahead) : std::nullopt;
  }

  const Evaluator& evaluator_;
  std::span<const double> parameters_;
  const fitting::RidgeCoordinates& coordinates_;
  const Execution& execution_;
  const Totals& here_;
  /// The gradient after a forward step, by direction; central differences reuse it.
  std::map<Vector, Vector> ahead_;
};

/// The one equation that `direction` moves, or kShared.
int owner_of(const Vector& direction, const std::vector<int>& owners) {
  std::optional<int> owner;
  for (std::size_t p = 0; p < direction.size(); ++p) {
    if (direction[p] == 0) continue;
    owner = !owner || owner == owners[p] ? owners[p] : Scheme::kShared;
  }
  return owner.value_or(Scheme::kShared);
}

/// Directions that move different equations do not interact, and share one difference.
std::vector<std::vector<std::size_t>> group(const std::vector<int>& owners, std::size_t equations) {
  std::vector<std::vector<std::size_t>> groups, shared;
  std::vector<std::size_t> placed(equations);
  for (std::size_t i = 0; i < owners.size(); ++i) {
    if (owners[i] == Scheme::kShared) {
      shared.push_back({i});
      continue;
    }
    const std::size_t place = placed[owners[i]]++;
    if (place == groups.size()) groups.emplace_back();
    groups[place].push_back(i);
  }
  groups.insert(groups.end(), shared.begin(), shared.end());
  return groups;
}

}  // namespace

Vector hessian_along(const Evaluator& evaluator, std::span<const double> parameters,
                     std::span<const double> directions, const Totals& here,
                     const Execution& execution, std::span<const fitting::Ridge> ridges) {
  const fitting::RidgeCoordinates coordinates(ridges, parameters);
  const std::size_t width = parameters.size();
  std::vector<Vector> rows;
  std::vector<int> owners;
  for (auto row = directions.begin(); row != directions.end(); row += width) {
    owners.push_back(owner_of(rows.emplace_back(row, row + width), evaluator.scheme().owners()));
  }
  const std::size_t size = rows.size();
  std::vector<Vector> slopes =
      spline_hessian_products(evaluator, parameters, rows, kStep, execution);
  // A product from spline_hessian_products holds only the entries of the knots, so it can be
  // projected only on another direction among the knots.
  std::vector<bool> by_shift;
  for (const Vector& slope : slopes) by_shift.push_back(!slope.empty());
  auto groups = group(owners, evaluator.scheme().dynamics().size());
  std::erase_if(groups, [&](const auto& members) { return by_shift[members.front()]; });
  for (Vector& row : rows) coordinates.convert_direction(row);
  Differences differences(evaluator, parameters, here, coordinates, execution);
  // Entry (i, j) is the change of the gradient along direction i, projected on direction j.
  Vector products(size * size);
  const auto measure = [&](bool central) {
    for (const auto& members : groups) {
      Vector together(width);
      for (const std::size_t i : members) {
        std::ranges::transform(together, rows[i], together.begin(), std::plus());
      }
      const auto slope = differences.plain(together, central);
      for (const std::size_t i : members)
        slopes[i] = slope ? *slope : differences.with_fallbacks(rows[i]);
    }
    for (std::size_t k = 0; k < products.size(); ++k) {
      const Vector& along = rows[k % size];
      products[k] =
          std::transform_reduce(along.begin(), along.end(), slopes[k / size].begin(), 0.0);
    }
  };
  const auto read = [&](std::size_t moved, std::size_t along) {
    return products[moved * size + along];
  };
  const auto is_asymmetric = [&] {
    for (std::size_t i = 0; i < size; ++i) {
      for (std::size_t j = 0; j < i; ++j) {
        if (by_shift[i] || by_shift[j] || owners[i] != owners[j]) continue;
        const double size_here = std::sqrt(std::abs(read(i, i) * read(j, j)));
        if (std::abs(read(i, j) - read(j, i)) > hessian_tolerance(here.nodes) * size_here)
          return true;
      }
    }
    return false;
  };
  if (!here.gradient.empty()) measure(false);
  if (here.gradient.empty() || is_asymmetric()) measure(true);
  Vector result(size * size);
  for (std::size_t i = 0; i < size; ++i) {
    for (std::size_t j = 0; j <= i; ++j) {
      double entry = 0;
      if (by_shift[i] != by_shift[j]) {
        entry = by_shift[i] ? read(j, i) : read(i, j);
      } else if (owners[i] == owners[j]) {
        entry = (read(i, j) + read(j, i)) / 2;
      } else if (owners[i] == Scheme::kShared || owners[j] == Scheme::kShared) {
        entry = owners[i] == Scheme::kShared ? read(i, j) : read(j, i);
      }
      result[i * size + j] = result[j * size + i] = entry;
    }
  }
  return result;
}

Vector hessian(const Evaluator& evaluator, std::span<const double> parameters,
               const Execution& execution) {
  const std::size_t size = parameters.size();
  Vector directions(size * size);
  for (std::size_t p = 0; p < size; ++p) directions[p * (size + 1)] = 1;
  const Totals scores =
      evaluator.evaluate(parameters, {Request::Kind::information, directions}, execution);
  if (!std::isfinite(scores.value)) return scores.information;
  for (std::size_t p = 0; p < size; ++p) {
    // A parameter without effect here has no standard error; any modest step will do.
    const double error = 1 / std::sqrt(scores.information[p * (size + 1)]);
    directions[p * (size + 1)] =
        std::isfinite(error) ? error : 0.01 * (1 + std::abs(parameters[p]));
  }
  Vector result =
      hessian_along(evaluator, parameters, directions, {.nodes = scores.nodes}, execution);
  for (std::size_t i = 0; i < size; ++i) {
    for (std::size_t j = 0; j < size; ++j) {
      result[i * size + j] /= directions[i * (size + 1)] * directions[j * (size + 1)];
    }
  }
  return result;
}

Vector Likelihood::hessian(Parameters parameters, const Execution& execution) const {
  return levyfit::hessian(*evaluator_, parameters, execution);
}

}  // namespace levyfit
