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

/// A product rule for the standard normal law.
struct StandardRule {
  /// With `order` nodes along each axis. The rule lasts as long as the program.
  static const StandardRule& of(int dimension, int order);

  std::size_t size() const { return nodes.size(); }

  int dimension;
  std::vector<Point> nodes;
  /// The logarithm of each weight, less that of the normal density there.
  std::vector<double> log_weights;
  /// Along an axis: the distance between the innermost nodes, and the place of the last.
  double gap, edge;
};

/// The centre and the scale of an adaptive rule. Its nodes lie at centre + root z, for the nodes z
/// of a StandardRule. At first they suit the prior.
struct Frame {
  Point place(const Point& z) const;

  Point centre = {};
  Square root = {{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}};
  double log_determinant = 0;
};

/// The result of one rule for one trajectory.
class Posterior {
 public:
  /// Turns the log-likelihoods at the nodes into their masses. One that is NaN gets none.
  Posterior(const StandardRule& rule, const Frame& frame, std::span<double> logs_to_masses);

  /// Not finite if no node has a likelihood. The rest then means nothing.
  double log_likelihood() const { return log_likelihood_; }
  /// How far the frame is from the posterior's moments. Up to 1, the rule keeps its accuracy.
  double mismatch() const;
  /// The frame with those moments, as far as these nodes can tell them.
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
