// What an evaluation of the likelihood is asked for, and what it returns.
#pragma once

#include <memory>
#include <span>
#include <vector>

namespace levyfit {

/// Where an evaluator has placed the nodes of its integrals. Only that evaluator can read them.
struct Nodes {
  virtual ~Nodes() = default;
};

struct Request {
  enum class Kind {
    value,
    gradient,
    information,    ///< the gradient, and the outer product of the scores
    moments,        ///< those of the FreeSplines
    scores,         ///< by point: the derivative in each parameter
    variates,       ///< by point: the standard variate of each state
    residuals,      ///< by point: the log-density, the variates, and the probability below each
    moves,          ///< by point: the displacement of a step, and the logarithm of its scale
    quantiles,      ///< by point: those of each hidden state, at the `probabilities`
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
  /// For information: directions in the space of the parameters, one after the other.
  std::span<const double> directions = {};
  /// Rows as long as the series, for what the `kind` gives by point. For the value, the gradient or
  /// the scores, a first row gets each point's share of the value.
  std::span<double> points = {};
  std::span<const double> probabilities = {};
  /// Those of an earlier evaluation. They are used again while they resolve the integrals, so that
  /// the value is smooth between nearby parameters.
  std::shared_ptr<const Nodes> nodes = {};
  /// For the residuals of one state: by point, a value to take in place of the sample that ends its
  /// step. Only the probabilities then have a meaning. They are still given the real earlier
  /// samples, and are those of the sample before any rounding.
  std::span<const double> trials = {};
};

struct Totals {
  void add(const Totals& other);

  double value = 0;
  std::vector<double> gradient = {};
  /// The outer product of the scores along the directions.
  std::vector<double> information = {};
  std::vector<double> moments = {};
  /// Those that were used. Null if no node depends on the parameters.
  std::shared_ptr<const Nodes> nodes = {};
};

}  // namespace levyfit
