// What an evaluation of the likelihood is asked for, and what it returns.
#pragma once

#include <memory>
#include <span>
#include <vector>

namespace levyfit {

/// The quadrature nodes that an evaluator has placed. Only that evaluator knows the derived type.
struct Nodes {
  virtual ~Nodes() = default;
};

struct Request {
  /// A point is one term of the likelihood, usually a transition.
  enum class Kind {
    value,
    gradient,
    information,    ///< the gradient, and the outer product of the scores
    moments,        ///< the sums that give the Hessian of the FreeSplines
    scores,         ///< by point: the derivative in each parameter
    variates,       ///< by point: the standardised residual of each state
    residuals,      ///< by point: the log-density, the variates, and the CDF at each
    moves,          ///< by point: the displacement of a step, and the logarithm of its scale
    quantiles,      ///< by point: each hidden state's quantiles at the `probabilities`
    state_moments,  ///< by point: the mean of the hidden states, and their covariance by rows
    hidden,         ///< by point: what Chain::report gives of the hidden value of a Variation
  };

  bool smooths() const {
    return kind == Kind::quantiles || kind == Kind::state_moments || kind == Kind::hidden;
  }
  bool derivatives() const {
    return kind == Kind::gradient || kind == Kind::information || kind == Kind::moments ||
           kind == Kind::scores;
  }

  Kind kind;
  /// For `information`: the directions in parameter space along which the scores are taken,
  /// concatenated.
  std::span<const double> directions = {};
  /// Output for what the `kind` gives by point, in rows as long as the series. For the value, the
  /// gradient or the scores, the first row gets each point's term of the log-likelihood.
  std::span<double> points = {};
  std::span<const double> probabilities = {};
  /// The nodes of an earlier evaluation. They are reused as long as they resolve the integrals, so
  /// that the value is smooth between nearby parameters.
  std::shared_ptr<const Nodes> nodes = {};
  /// For the residuals of one state: by point, a value at which to evaluate the predictive
  /// distribution function, in place of the sample that ends the step. Only the probabilities are
  /// then meaningful. They are still conditional on the real earlier samples, and refer to the
  /// sample before any rounding.
  std::span<const double> trials = {};
};

struct Totals {
  void add(const Totals& other);

  double value = 0;
  std::vector<double> gradient = {};
  /// The outer product of the scores along the directions.
  std::vector<double> information = {};
  std::vector<double> moments = {};
  /// The nodes that this evaluation used. Null if no node depends on the parameters.
  std::shared_ptr<const Nodes> nodes = {};
};

}  // namespace levyfit
