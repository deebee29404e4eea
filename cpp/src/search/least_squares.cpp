#include "search/least_squares.hpp"

#include <algorithm>
#include <cmath>

#include "search/regression_kernel.hpp"
#include "simd/scalar.hpp"

namespace levyfit::search {
namespace {

/// A parameter is held fixed if it is collinear with earlier ones, that is, if its pivot is below
/// this fraction of its diagonal entry in the Gram matrix.
constexpr double kRedundant = 1e-13;
/// A smaller reduction of the loss does not matter for a start value.
constexpr double kNegligible = 0.01;
/// A curve that is a product of linear factors needs several Gauss-Newton steps for its linear
/// parameters, and the first few may raise the loss.
constexpr int kNewtonSteps = 8;
constexpr double kLeastDamping = 1e-7, kMostDamping = 100, kDampingFactor = 30;

}  // namespace

LeastSquares::Batch::Batch(const Term& term, const Points& own, const Positions& moving)
    : points(own),
      columns(own.addresses()),
      evaluator(*(own.of_slope ? term.slope : term.curve), moving) {}

LeastSquares::LeastSquares(const Term& term, std::span<const Points> points, Positions moving)
    : term_(term),
      moving_(std::move(moving)),
      linear_(term.linear_among(moving_, points[0].averaged.positions)) {
  for (const Points& own : points) batches_.emplace_back(term, own, moving_);
}

void LeastSquares::add_sums(Batch& batch, const Vector& values) {
  const Points& points = batch.points;
  const Averaged& averaged = points.averaged;
  held_ = values;
  for (std::size_t j = 0; j < averaged.values.size(); ++j) {
    held_[averaged.positions[j]] = averaged.values[j];
  }
  batch.evaluator.set(held_);
  alignas(64) double residuals[kBlock];
  rows_.assign(1, residuals);
  for (const int i : moving_) rows_.push_back(batch.evaluator.derivatives(i));
  for (std::size_t begin = 0; begin < points.size(); begin += kBlock) {
    const int count = static_cast<int>(std::min<std::size_t>(kBlock, points.size() - begin));
    double* curve = batch.evaluator.run(batch.columns, begin, count);
    for (std::size_t j = 0; j < averaged.values.size(); ++j) {
      const int i = averaged.positions[j];
      const double* effects = &averaged.effects[j][begin];
      std::copy_n(effects, count, batch.evaluator.derivatives(i));
      for (int k = 0; k < count; ++k) curve[k] += (values[i] - held_[i]) * effects[k];
    }
    if (term_.logarithmic) {
      for (double* row : std::span(rows_).subspan(1)) {
        std::transform(row, row + count, curve, row, std::divides());
      }
      for (int k = 0; k < count; ++k) curve[k] = std::log(curve[k]);
    }
    for (int k = 0; k < count; ++k) residuals[k] = points.targets[begin + k] - curve[k];
    std::fill(residuals + count, residuals + padded(count), 0.0);
    simd::dispatch([&]<simd::Level kLevel>() {
      add_normal_equations<kLevel>(rows_.data(), rows_.size(), &points.weights[begin], count,
                                   sums_.data());
    });
  }
}

LeastSquares::Linearisation LeastSquares::linearise(Vector values) {
  const std::size_t size = 1 + moving_.size(), stride = 1 + values.size();
  sums_.assign(size * size, 0);
  for (Batch& batch : batches_) add_sums(batch, values);
  Vector matrix(stride * stride);
  const auto row = [&](std::size_t k) { return k == 0 ? 0 : 1 + moving_[k - 1]; };
  for (std::size_t i = 0; i < size; ++i) {
    for (std::size_t j = 0; j <= i; ++j) {
      matrix[row(i) * stride + row(j)] = matrix[row(j) * stride + row(i)] = sums_[i * size + j];
    }
  }
  for (const Batch& batch : batches_) batch.points.averaged.add_scatter(values, matrix);
  term_.add_prior(values, matrix);
  const double loss = matrix[0] < kInfinity ? matrix[0] / 2 : kInfinity;
  return {{std::move(values), loss}, std::move(matrix)};
}

/// Solves the damped normal equations by Gaussian elimination. Parameters that are collinear, or
/// whose gradient points out of their bounds, are held fixed.
LeastSquares::Step LeastSquares::solve(const Linearisation& at, const Positions& positions,
                                       double damping) const {
  const std::size_t count = positions.size(), stride = 1 + at.values.size(), width = count + 1;
  const auto entry = [&](int i, int j) { return at.gram[(1 + i) * stride + 1 + j]; };
  Vector system(count * width);
  for (std::size_t i = 0; i < count; ++i) {
    for (std::size_t j = i; j < count; ++j)
      system[i * width + j] = entry(positions[i], positions[j]);
    system[i * width + i] *= 1 + damping;
    system[i * width + count] = entry(positions[i], -1);
  }
  Step step{Vector(at.values.size()), 0};
  std::vector<std::size_t> pivots;
  for (std::size_t i = 0; i < count; ++i) {
    const int own = positions[i];
    const double* row = &system[i * width];
    const double bound = entry(own, -1) > 0 ? term_.upper[own] : term_.lower[own];
    const bool is_redundant = !(row[i] > kRedundant * entry(own, own));
    step.skipped_collinear |= is_redundant && entry(own, own) > 0;
    if (is_redundant || at.values[own] == bound) continue;
    pivots.push_back(i);
    step.gain += row[count] / row[i] * row[count] / 2;
    for (std::size_t j = i + 1; j < count; ++j) {
      const double factor = row[j] / row[i];
      for (std::size_t k = j; k < width; ++k) system[j * width + k] -= factor * row[k];
    }
  }
  for (auto i = pivots.rbegin(); i != pivots.rend(); ++i) {
    const double* row = &system[*i * width];
    double rest = row[count];
    for (auto j = pivots.rbegin(); j != i; ++j) rest -= row[*j] * step.change[positions[*j]];
    step.change[positions[*i]] = rest / row[*i];
  }
  return step;
}

Vector LeastSquares::moved(Vector values, const Vector& change) const {
  for (const int i : moving_) {
    const double value =
        term_.powers[i] < 0 ? values[i] / (1 - change[i] / values[i]) : values[i] + change[i];
    values[i] = std::clamp(value, term_.lower[i], term_.upper[i]);
  }
  return values;
}

Vector LeastSquares::rescaled(Vector values) const {
  const Points& points = batches_[0].points;
  const Vector logs = term_.evaluate(values, points, false);
  double offset = 0, weight = 0;
  for (std::size_t k = 0; k < logs.size(); ++k) {
    offset += points.weights[k] * (points.targets[k] - logs[k]);
    weight += points.weights[k];
  }
  Vector change(values.size());
  for (const int i : linear_) change[i] = values[i] * std::expm1(offset / weight);
  return std::isfinite(offset) ? moved(std::move(values), change) : values;
}

LeastSquares::Linearisation LeastSquares::project(Vector values) {
  if (linear_.empty()) return linearise(std::move(values));
  if (term_.logarithmic) return linearise(rescaled(std::move(values)));
  Linearisation best = linearise(std::move(values)), at = best;
  for (int turn = 0; turn < kNewtonSteps && at.loss < kInfinity; ++turn) {
    const Step step = solve(at, linear_, 0);
    if (!(step.gain > kNegligible)) break;
    Linearisation next = linearise(moved(at.values, step.change));
    // In k (m - x), an m that has overshot by far makes k and m collinear. Moving only k would undo
    // the last step, whereas moving only m completes it. So also try the reverse pivot order.
    if (step.skipped_collinear && turn > 0) {
      const Step other = solve(at, {linear_.rbegin(), linear_.rend()}, 0);
      Linearisation rival = linearise(moved(at.values, other.change));
      if (rival.loss < next.loss) next = std::move(rival);
    }
    at = std::move(next);
    if (at.loss < best.loss) best = at;
  }
  return best;
}

double LeastSquares::projected_loss(const Vector& values) {
  const Linearisation at = linearise(values);
  const double loss = at.loss - solve(at, linear_, 0).gain;
  // Far from the optimum this difference of two large numbers is rounding error, so bound it below.
  return loss < kInfinity ? std::max(loss, 1e3 * kRedundant * at.loss) : kInfinity;
}

Candidate LeastSquares::descend(const Vector& values, int steps) {
  Linearisation at = project(values);
  for (double damping = kLeastDamping; steps > 0 && damping < kMostDamping;) {
    const Step step = solve(at, moving_, damping > kLeastDamping ? damping : 0);
    if (!(step.gain > kNegligible && at.loss < kInfinity)) break;
    Linearisation trial = project(moved(at.values, step.change));
    const double gain = at.loss - trial.loss;
    if (!(gain > 0)) {
      damping *= kDampingFactor;
      continue;
    }
    at = std::move(trial);
    damping = std::max(damping / kDampingFactor, kLeastDamping);
    steps = gain > kNegligible ? steps - 1 : 0;
  }
  return at;
}

}  // namespace levyfit::search
