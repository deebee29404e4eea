#include "panel/rule.hpp"

#include <algorithm>
#include <map>
#include <mutex>
#include <utility>

#include "algebra/dense.hpp"
#include "simd/scalar.hpp"

namespace levyfit::panel {
namespace {

/// The largest tolerated error of a frame's moments, in posterior standard deviations.
constexpr double kTolerance = 0.25;
/// A narrow posterior needs a tighter tolerance: the gradient and the Hessian are then small
/// differences of terms that grow with the posterior precision. The error of a rule is about the
/// fourth power of that of its frame, so the tolerance is min(kTolerance, kNarrowTolerance √width).
constexpr double kNarrowTolerance = 0.6;
/// The smallest standard deviation that the masses at the nodes can reveal, as a fraction of the
/// gap between two nodes. It limits how fast a frame shrinks.
constexpr double kNarrowestSeen = 0.25;
/// If the estimated mean lies beyond this fraction of the way to the outermost node, the true mean
/// may lie outside the rule. The next frame then at least doubles its variance in that direction.
constexpr double kNearEdge = 0.8;

/// The Gauss-Hermite rule. The nodes are the eigenvalues of the Jacobi matrix (Golub and Welsch
/// 1969). The weights come from the Hermite polynomials, since the eigenvectors would lose the
/// digits of the smallest weights.
std::vector<std::pair<double, double>> nodes_and_weights(int order) {
  Dense recurrence(order, order);
  for (int n = 1; n < order; ++n) recurrence[n][n - 1] = recurrence[n - 1][n] = std::sqrt(n);
  Vector roots = eigensystem(std::move(recurrence)).values;
  std::ranges::sort(roots);
  std::vector<std::pair<double, double>> found;
  for (int k = 0; k < order; ++k) {
    const double z = (roots[k] - roots[order - 1 - k]) / 2;
    double value = 1, lower = 0;
    for (int n = 1; n < order; ++n) {
      lower = std::exchange(value, (z * value - std::sqrt(n - 1) * lower) / std::sqrt(n));
    }
    found.emplace_back(z, 1 / (order * value * value));
  }
  return found;
}

double squared_norm(const Point& point) { return inner(point, point); }

StandardRule product_rule(int dimension, int order) {
  const auto axis = nodes_and_weights(order);
  const double gap = axis[order / 2].first - axis[order / 2 - 1].first;
  StandardRule rule = {dimension, {}, {}, gap, axis.back().first};
  for (int number = 0; number < std::pow(order, dimension); ++number) {
    Point z = {};
    double log_weight = 0;
    for (int k = 0, rest = number; k < dimension; ++k, rest /= order) {
      z[k] = axis[rest % order].first;
      log_weight += std::log(axis[rest % order].second);
    }
    rule.nodes.push_back(z);
    rule.log_weights.push_back(log_weight + squared_norm(z) / 2);
  }
  return rule;
}

}  // namespace

const StandardRule& StandardRule::of(int dimension, int order) {
  static std::mutex mutex;
  static std::map<std::pair<int, int>, StandardRule> rules;
  const std::lock_guard lock(mutex);
  const auto [entry, is_new] = rules.try_emplace({dimension, order});
  if (is_new) entry->second = product_rule(dimension, order);
  return entry->second;
}

Point Frame::place(const Point& z) const {
  Point u = centre;
  for (int i = 0; i < kMostEffects; ++i) u[i] += inner(root[i], z);
  return u;
}

Posterior::Posterior(const StandardRule& rule, const Frame& frame, std::span<double> masses)
    : rule_(rule), frame_(frame) {
  double top = -kInfinity, total = 0;
  for (std::size_t j = 0; j < rule.size(); ++j) {
    masses[j] += rule.log_weights[j] - squared_norm(frame.place(rule.nodes[j])) / 2;
    top = std::fmax(top, masses[j]);
  }
  for (double& mass : masses) total += mass = std::fmax(std::exp(mass - top), 0);
  log_likelihood_ = top + std::log(total) + frame.log_determinant;
  for (std::size_t j = 0; j < rule.size(); ++j)
    add_scaled(mean_, masses[j] /= total, rule.nodes[j]);
  for (std::size_t j = 0; j < rule.size(); ++j) {
    Point offset = rule.nodes[j];
    add_scaled(offset, -1, mean_);
    for (int i = 0; i < rule.dimension; ++i)
      add_scaled(covariance_[i], masses[j] * offset[i], offset);
  }
}

double Posterior::mismatch() const {
  if (!std::isfinite(log_likelihood_)) return kInfinity;
  double squares = squared_norm(mean_);
  for (int i = 0; i < rule_.dimension; ++i) {
    Point excess = covariance_[i];
    excess[i] -= 1;
    squares += squared_norm(excess) / 2;
  }
  const double width = std::exp(frame_.log_determinant / rule_.dimension);
  return std::sqrt(squares) / std::min(kTolerance, kNarrowTolerance * std::sqrt(width));
}

Frame Posterior::better_frame() const {
  if (!std::isfinite(log_likelihood_)) return {};
  const std::size_t size = rule_.dimension;
  Dense covariance(size, size);
  for (std::size_t i = 0; i < size; ++i)
    std::copy_n(covariance_[i].begin(), size, covariance[i].begin());
  const auto [variances, axes] = eigensystem(std::move(covariance));
  Frame next = frame_;
  next.centre = frame_.place(mean_);
  for (std::size_t k = 0; k < size; ++k) {
    const bool is_at_edge =
        std::abs(inner(axes[k], std::span(mean_).first(size))) > kNearEdge * rule_.edge;
    const double least = is_at_edge ? 2 : std::pow(kNarrowestSeen * rule_.gap, 2);
    const double width = std::sqrt(std::max(variances[k], least));
    for (std::size_t i = 0; i < size; ++i) {
      next.root[i][k] = width * inner(axes[k], std::span(frame_.root[i]).first(size));
    }
    next.log_determinant += std::log(width);
  }
  return next;
}

EffectPosterior Posterior::summary(std::span<const double> masses) const {
  const std::size_t size = rule_.dimension;
  const Point mean = frame_.place(mean_);
  EffectPosterior found = {{mean.begin(), mean.begin() + size}, Vector(size * size), Vector(size)};
  for (std::size_t j = 0; j < rule_.size(); ++j) {
    Point offset = frame_.place(rule_.nodes[j]);
    add_scaled(offset, -1, mean);
    for (std::size_t i = 0; i < size; ++i) {
      for (std::size_t k = 0; k < size; ++k)
        found.covariance[i * size + k] += masses[j] * offset[i] * offset[k];
      found.skewness[i] += masses[j] * std::pow(offset[i], 3);
    }
  }
  for (std::size_t i = 0; i < size; ++i)
    found.skewness[i] /= std::pow(found.covariance[i * (size + 1)], 1.5);
  return found;
}

}  // namespace levyfit::panel
