#include "search/regression.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "simd/scalar.hpp"

namespace levyfit::search {
namespace {

/// Of the errors: efficient to 80% or more from Cauchy's law to the normal one.
constexpr double kFreedom = 2;
/// No start for a positive term is better than this in its logarithm.
constexpr double kLeastLogScale = 0.01;
/// Stands for a scale of zero, so that an exact fit has the lowest loss and a finite one.
constexpr double kExact = 1e-250;
/// No bin holds more than one in so many points, or is wider than that share of their bulk.
constexpr std::size_t kBins = 128;
/// A reweighting that gains less leaves little but noise.
constexpr double kEnough = 0.1;
constexpr int kMostReweightings = 25, kStepsOnBins = 20;

/// The sum of log(1 + factor * value), with one logarithm for many values.
double sum_log1p(const Vector& values, double factor) {
  double sum = 0, product = 1;
  for (const double value : values) {
    product *= 1 + factor * value;
    if (product > 1e50) sum += std::log(std::exchange(product, 1));
  }
  return sum + std::log(product);
}

}  // namespace

Regression::Regression(const Term& term, Points points) : term_(term), points_(std::move(points)) {}

/// The square of the width at which the errors are most likely, by Newton's method in its log.
double Regression::scale_of(const Vector& squares) const {
  Vector some;
  for (std::size_t k = 0; k < squares.size(); k += 1 + squares.size() / kBins) {
    if (squares[k] > 0) some.push_back(squares[k]);
  }
  const double least = term_.logarithmic ? kLeastLogScale * kLeastLogScale : kExact;
  if (some.empty()) return least;
  std::ranges::nth_element(some, some.begin() + some.size() / 2);
  double scale = (kFreedom + 1) * some[some.size() / 2];
  for (int turn = 0; turn < 3; ++turn) {
    double excess = -(squares.size() / (kFreedom + 1)), slope = 0;
    for (const double square : squares) {
      const double share = square / (scale + square);
      excess += share;
      slope += share * (1 - share);
    }
    scale *= std::exp(std::clamp(excess / slope, -1.0, 1.0));
  }
  return std::max(scale, least);
}

Fitted Regression::assess(Vector values) const {
  Vector residuals = term_.evaluate(values, points_, false), squares(residuals.size());
  for (std::size_t k = 0; k < residuals.size(); ++k) {
    residuals[k] = points_.targets[k] - residuals[k];
    squares[k] = points_.weights[k] * residuals[k] * residuals[k];
  }
  const double scale = scale_of(squares);
  Vector prior(1);
  term_.add_prior(values, prior);
  const double loss = ((kFreedom + 1) * sum_log1p(squares, 1 / scale) +
                       squares.size() * std::log(scale) + prior[0]) /
                      2;
  return {{std::move(values), loss < kInfinity ? loss : kInfinity}, std::move(residuals), scale};
}

double Regression::distance(const Fitted& one, const Fitted& other) const {
  double sum = 0;
  for (std::size_t k = 0; k < points_.size(); ++k) {
    const double apart = one.residuals[k] - other.residuals[k];
    sum += points_.weights[k] * apart * apart;
  }
  const double information = kFreedom * (kFreedom + 1) / (kFreedom + 3) / one.scale;
  return information * sum / 2;
}

const std::vector<std::size_t>& Regression::bins_along(int column) {
  std::vector<std::size_t>& bins = bins_[column];
  if (!bins.empty()) return bins;
  const std::size_t count = points_.size();
  std::vector<std::pair<double, std::size_t>> order;
  for (const double x : points_.columns[column]) order.emplace_back(x, order.size());
  std::ranges::sort(order);
  const double width =
      (order[count - 1 - count / kBins].first - order[count / kBins].first) / kBins;
  bins.resize(count);
  for (std::size_t k = 0, first = 0, bin = 0; k < count; ++k) {
    if (k - first > count / kBins || order[k].first - order[first].first > width) first = k, ++bin;
    bins[order[k].second] = bin;
  }
  return bins;
}

Points Regression::surrogate(const Fitted& fitted, int column) {
  Vector weights = points_.weights;
  for (std::size_t k = 0; k < weights.size(); ++k) {
    const double square = weights[k] * fitted.residuals[k] * fitted.residuals[k];
    weights[k] *= (kFreedom + 1) / (fitted.scale + square);
  }
  if (column == kUnbinned) return {points_.columns, points_.targets, std::move(weights)};
  const std::vector<std::size_t>& bins = bins_along(column);
  Points merged{{}, {}, Vector(1 + std::ranges::max(bins))};
  for (std::size_t k = 0; k < bins.size(); ++k) merged.weights[bins[k]] += weights[k];
  for (std::size_t k = 0; k < bins.size(); ++k) weights[k] /= merged.weights[bins[k]];
  const auto means = [&](const Vector& values) {
    Vector sums(merged.weights.size());
    for (std::size_t k = 0; k < bins.size(); ++k) sums[bins[k]] += weights[k] * values[k];
    return sums;
  };
  for (const Vector& values : points_.columns) merged.columns.push_back(means(values));
  merged.targets = means(fitted.residuals);
  // The mean residual is put on the curve, so that its bend within a bin is no misfit.
  const Vector curve = term_.evaluate(fitted.values, merged, false);
  std::ranges::transform(merged.targets, curve, merged.targets.begin(), std::plus());
  return merged;
}

Fitted Regression::refine(Fitted fitted, const Positions& moving, int column) {
  for (int turn = 0; turn < kMostReweightings && fitted.loss < kInfinity; ++turn) {
    const Points points = surrogate(fitted, column);
    const int steps = column == kUnbinned ? 1 : kStepsOnBins;
    Fitted next = assess(LeastSquares(term_, points, moving).descend(fitted.values, steps).values);
    const double gain = fitted.loss - next.loss;
    if (gain > 0) fitted = std::move(next);
    if (!(gain > kEnough)) break;
  }
  return fitted;
}

}  // namespace levyfit::search
