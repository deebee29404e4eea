#include "fit/spline_hessian.hpp"

#include <algorithm>

#include "simd/scalar.hpp"

namespace levyfit {
namespace {

using Vector = std::vector<double>;

/// Shifting one spline costs less than plain finite differences along this many directions.
constexpr std::size_t kDirectionsPerShift = 2;

class SplineShifts {
 public:
  SplineShifts(const Scheme& scheme, std::span<const double> parameters)
      : splines_(scheme.free_splines()),
        parameters_(parameters),
        constants_(scheme.graph(), parameters) {}

  /// The least standard error among the knots of a spline; infinite if none of them moves.
  double least_move(std::size_t spline, const std::vector<Vector>& directions) const {
    double least = kInfinity;
    for (const auto& knot : splines_.knots(spline)) {
      double square = 0;
      for (const Vector& direction : directions) {
        square += std::pow(constants_[knot.slope] * direction[knot.parameter], 2);
      }
      if (square > 0) least = std::min(least, std::sqrt(square));
    }
    return least;
  }

  /// Shifts the next spline by `height`, up and down. False if either side is not valid.
  bool measure(const Evaluator& evaluator, double height, const Execution& execution) {
    const std::size_t spline = changes_.size();
    Vector sides[2];
    for (const int side : {0, 1}) {
      Vector point(parameters_.begin(), parameters_.end());
      for (const auto& knot : splines_.knots(spline)) {
        point[knot.parameter] += (side ? height : -height) / constants_[knot.slope];
      }
      sides[side] = evaluator.evaluate(point, {Request::Kind::moments}, execution).moments;
    }
    if (sides[0].empty() || sides[1].size() != sides[0].size()) return false;
    Vector change, midpoint;
    for (std::size_t k = 0; k < sides[0].size(); ++k) {
      change.push_back((sides[1][k] - sides[0][k]) / (2 * height));
      midpoint.push_back((sides[1][k] + sides[0][k]) / 2);
    }
    const Vector ones(splines_.knots(spline).size(), 1);
    gradients_.push_back(splines_.weigh(midpoint, spline, ones, spline));
    changes_.push_back(std::move(change));
    return true;
  }

  /// H times `direction`, by the chain rule from the knots' values to their parameters.
  Vector slope(const Vector& direction) const {
    Vector result(direction.size());
    for (std::size_t from = 0; from < changes_.size(); ++from) {
      Vector moves;
      for (const auto& [parameter, slope, curvature] : splines_.knots(from)) {
        result[parameter] +=
            gradients_[from][moves.size()] * (constants_[curvature] * direction[parameter]);
        moves.push_back(constants_[slope] * direction[parameter]);
      }
      for (std::size_t to = 0; to < splines_.size(); ++to) {
        const Vector by_value = splines_.weigh(changes_[from], from, moves, to);
        for (std::size_t k = 0; const auto& knot : splines_.knots(to)) {
          result[knot.parameter] += constants_[knot.slope] * by_value[k++];
        }
      }
    }
    return result;
  }

 private:
  const FreeSplines& splines_;
  std::span<const double> parameters_;
  Constants constants_;
  /// By spline: how shifting it changes the moments, and the gradient in its knots' values.
  std::vector<Vector> changes_, gradients_;
};

bool moves_knots_alone(Vector direction, const FreeSplines& splines) {
  for (std::size_t spline = 0; spline < splines.size(); ++spline) {
    for (const auto& knot : splines.knots(spline)) direction[knot.parameter] = 0;
  }
  return std::ranges::all_of(direction, [](double move) { return move == 0; });
}

}  // namespace

std::vector<Vector> spline_hessian_products(const Evaluator& evaluator,
                                            std::span<const double> parameters,
                                            const std::vector<Vector>& directions, double step,
                                            const Execution& execution) {
  const FreeSplines& splines = evaluator.scheme().free_splines();
  const std::vector<Vector> none(directions.size());
  const auto served = [&](const Vector& row) { return moves_knots_alone(row, splines); };
  const std::size_t count = std::ranges::count_if(directions, served);
  if (splines.size() == 0 || count < kDirectionsPerShift * splines.size()) return none;
  SplineShifts shifts(evaluator.scheme(), parameters);
  for (std::size_t spline = 0; spline < splines.size(); ++spline) {
    if (!shifts.measure(evaluator, step * shifts.least_move(spline, directions), execution))
      return none;
  }
  std::vector<Vector> slopes;
  for (const Vector& direction : directions) {
    slopes.push_back(served(direction) ? shifts.slope(direction) : Vector());
    if (!all_finite(slopes.back())) return none;
  }
  return slopes;
}

}  // namespace levyfit
