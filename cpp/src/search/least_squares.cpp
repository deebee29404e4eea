#include "search/least_squares.hpp"

#include <algorithm>
#include <cmath>

#include "graph/reduce.hpp"
#include "simd/scalar.hpp"

namespace levyfit::search {
namespace {

/// A parameter that others mimic but for this share of its squared effect stays where it is.
constexpr double kRedundant = 1e-13;
/// A smaller gain leaves a start as good as it can be.
constexpr double kNegligible = 0.01;
/// For a product of linear factors, Newton's method wanders for a few steps before it converges.
constexpr int kNewtonSteps = 8;
constexpr double kBeliefFreedom = 3;
constexpr double kLeastDamping = 1e-7, kMostDamping = 100, kDampingFactor = 30;

}  // namespace

Vector Term::evaluate(const Vector& values, const Points& points, bool jacobian) const {
  const std::size_t count = points.size();
  std::vector<const double*> columns;
  for (const Vector& column : points.columns) columns.push_back(column.data());
  Vector rows(count * (jacobian ? 1 + values.size() : 1));
  const Curve& own = *(points.of_slope ? slope : curve);
  own.evaluate(values, columns, std::span(rows).first(count), std::span(rows).subspan(count));
  if (logarithmic) {
    for (std::size_t row = count; row < rows.size(); row += count) {
      for (std::size_t k = 0; k < count; ++k) rows[row + k] /= rows[k];
    }
    for (std::size_t k = 0; k < count; ++k) rows[k] = std::log(rows[k]);
  }
  return rows;
}

Positions Term::linear_among(const Positions& positions) const {
  Positions linear;
  std::ranges::copy_if(positions, std::back_inserter(linear), [&](int i) { return powers[i]; });
  return linear;
}

void Term::add_prior(const Vector& values, Vector& gram) const {
  const std::size_t size = 1 + values.size();
  for (const Vector& row : roughness) {
    Vector own(size);
    for (std::size_t i = 0; i < values.size(); ++i) {
      if (row[i] == 0) continue;
      own[0] -= row[i] * (logarithmic ? std::log(values[i]) : values[i]);
      own[1 + i] = logarithmic ? row[i] / values[i] : row[i];
    }
    for (std::size_t k = 0; k < gram.size(); ++k) gram[k] += own[k / size] * own[k % size];
  }
  for (const auto& [i, of_size, centre, width] : beliefs) {
    const double off = ((of_size ? std::log(std::abs(values[i])) : values[i]) - centre) / width;
    // The curve is smooth where a divisor passes through infinity.
    if (powers[i] < 0 && of_size && off > 0) continue;
    gram[0] += (kBeliefFreedom + 1) * std::log1p(off * off / kBeliefFreedom);
    if (gram.size() == 1) continue;
    const double rate = 1 / (of_size ? width * values[i] : width);
    const double weight = (kBeliefFreedom + 1) / (kBeliefFreedom + off * off);
    gram[(1 + i) * size] = gram[1 + i] -= weight * off * rate;
    gram[(1 + i) * (size + 1)] += weight * rate * rate;
  }
}

LeastSquares::LeastSquares(const Term& term, std::span<const Points> points, Positions moving)
    : term_(term),
      points_(points),
      moving_(std::move(moving)),
      linear_(term.linear_among(moving_)) {}

LeastSquares::Tangent LeastSquares::linearise(Vector values) const {
  Vector matrix((1 + values.size()) * (1 + values.size()));
  for (const Points& points : points_) {
    Vector rows = term_.evaluate(values, points, true);
    for (std::size_t k = 0; k < points.size(); ++k) rows[k] = points.targets[k] - rows[k];
    std::ranges::transform(matrix, gram(rows, points.weights), matrix.begin(), std::plus());
  }
  term_.add_prior(values, matrix);
  const double loss = matrix[0] < kInfinity ? matrix[0] / 2 : kInfinity;
  return {{std::move(values), loss}, std::move(matrix)};
}

/// By elimination, which passes over the parameters that are redundant or press against a bound.
LeastSquares::Step LeastSquares::solve(const Tangent& at, const Positions& positions,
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
    if (!(row[i] > kRedundant * entry(own, own)) || at.values[own] == bound) continue;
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
  const Points& points = points_[0];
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

LeastSquares::Tangent LeastSquares::project(Vector values) const {
  if (linear_.empty()) return linearise(std::move(values));
  if (term_.logarithmic) return linearise(rescaled(std::move(values)));
  Tangent best = linearise(std::move(values)), at = best;
  for (int turn = 0; turn < kNewtonSteps && at.loss < kInfinity; ++turn) {
    const Step step = solve(at, linear_, 0);
    if (!(step.gain > kNegligible)) break;
    at = linearise(moved(at.values, step.change));
    if (at.loss < best.loss) best = at;
  }
  return best;
}

double LeastSquares::projected_loss(const Vector& values) const {
  const Tangent at = linearise(values);
  const double loss = at.loss - solve(at, linear_, 0).gain;
  // Far off, the difference of the two is rounding.
  return loss < kInfinity ? std::max(loss, 1e3 * kRedundant * at.loss) : kInfinity;
}

Candidate LeastSquares::descend(const Vector& values, int steps) const {
  Tangent at = project(values);
  for (double damping = kLeastDamping; steps > 0 && damping < kMostDamping;) {
    const Step step = solve(at, moving_, damping > kLeastDamping ? damping : 0);
    if (!(step.gain > kNegligible && at.loss < kInfinity)) break;
    Tangent trial = project(moved(at.values, step.change));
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
