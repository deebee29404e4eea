// Adaptive Gauss-Hermite quadrature over the standard normal effects of one trajectory. The nodes
// follow the mean and the covariance of the posterior (Naylor and Smith 1982).
#pragma once

#include <array>
#include <span>
#include <vector>

#include "levyfit/likelihood.hpp"
#include "transition/dynamics.hpp"

namespace levyfit::panel {

using Point = std::array<double, kMostEffects>;
using Square = std::array<Point, kMostEffects>;

/// A Gauss-Hermite product rule for the standard normal law.
struct StandardRule {
  /// The rule with `order` nodes along each axis. It is cached for the life of the program.
  static const StandardRule& of(int dimension, int order);

  std::size_t size() const { return nodes.size(); }

  int dimension;
  std::vector<Point> nodes;
  /// By node z: log weight + |z|²/2, which divides out the normal density up to its constant.
  std::vector<double> log_weights;
  /// Along an axis: the distance between the two innermost nodes, and the position of the
  /// outermost.
  double gap, edge;
};

/// The affine map of an adaptive rule. Its nodes lie at centre + root z, for the nodes z of a
/// StandardRule, so `root` is a square root of a covariance. The default matches the prior.
struct Frame {
  Point place(const Point& z) const;

  Point centre = {};
  Square root = {{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}};
  double log_determinant = 0;
};

/// The marginal likelihood of one trajectory and the posterior of its effects, from one rule.
class Posterior {
 public:
  /// Overwrites the log-likelihoods at the nodes with their posterior masses. A NaN gets the mass
  /// 0.
  Posterior(const StandardRule& rule, const Frame& frame, std::span<double> logs_to_masses);

  /// Not finite if no node has a likelihood. The other results are then meaningless.
  double log_likelihood() const { return log_likelihood_; }
  /// The distance of the frame from the posterior's mean and covariance, relative to the tolerance.
  /// Up to 1, the rule keeps its accuracy.
  double mismatch() const;
  /// The frame that matches the posterior's mean and covariance, as estimated from these nodes.
  Frame better_frame() const;
  EffectPosterior summary(std::span<const double> masses) const;

 private:
  const StandardRule& rule_;
  Frame frame_;
  double log_likelihood_;
  /// The posterior moments of z, which are 0 and the identity in a perfect frame.
  Point mean_ = {};
  Square covariance_ = {};
};

}  // namespace levyfit::panel
