// The likelihood of a linear Gaussian system at even steps, which is a vector autoregression.
//
// The data enter only through their sums of squares and products. So an evaluation costs the cube
// of the number of states, however long the series. linear_step.hpp defines w, E and P.
#pragma once

#include "evaluator/evaluator.hpp"
#include "evaluator/linear_step.hpp"
#include "likelihood/transitions.hpp"

namespace levyfit {

/// The information is the expected (Fisher) information, which also needs no pass over the series.
class LinearGaussian : public Evaluator {
 public:
  LinearGaussian(std::shared_ptr<const LinearScheme> scheme, Series series);

  Traits traits() const override { return {false, false, true}; }
  const Scheme& scheme() const override { return *scheme_; }
  const Series& series() const override { return transitions_.series(); }
  std::size_t transition_count() const override { return transitions_.size(); }
  void mark_counted(std::span<bool> counted) const override { transitions_.mark_counted(counted); }
  std::vector<double> score_products(Parameters parameters, std::span<const double> directions,
                                     const Execution& execution) const override;

 private:
  /// The law of a step at some parameters.
  struct Law;

  Totals compute(Parameters parameters, const Request& request,
                 const Execution& execution) const override;
  /// Calls `visit(row, columns)` for each transition: its regressors, and then its increments.
  template <class Visit>
  void for_each_transition(Visit visit) const;
  void report_points(const Law& law, const Request& request) const;

  std::shared_ptr<const LinearScheme> scheme_;
  Transitions transitions_;
  /// The means of the states and the inputs.
  std::vector<double> centre_;
  /// For any E, the residuals' sums of squares and products are R Rᵀ + `least_squares_`, with R =
  /// `explained_` - E `root_`, where `root_` is the Cholesky factor of Σ w wᵀ.
  Matrix root_, explained_, least_squares_;
};

}  // namespace levyfit
