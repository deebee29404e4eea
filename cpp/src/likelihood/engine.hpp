#pragma once

#include <mutex>

#include "likelihood/filtered.hpp"
#include "likelihood/propagated.hpp"
#include "likelihood/table_cache.hpp"
#include "likelihood/tally.hpp"

namespace levyfit {

class Likelihood::Engine {
 public:
  /// `refinement` multiplies the nodes of any grid.
  Engine(const Model& model, Series series, Method method, double refinement = 1);

  int parameter_count() const { return scheme_.graph().parameter_count(); }
  std::size_t state_count() const { return scheme_.dynamics().size(); }
  const std::vector<int>& owners() const { return scheme_.owners(); }
  /// Whether the method is exact for this model at any step.
  bool exact() const { return scheme_.exact(); }
  bool has_grid() const { return propagated_ || filtered_; }
  GridReport report_on_grid(Parameters parameters) const;
  /// In proportion to the cost of an evaluation, and far cheaper than one.
  double work(Parameters parameters) const;
  const Scheme& scheme() const { return scheme_; }

  std::size_t row_count() const { return rows_; }
  std::size_t transition_count() const;
  /// How many were left out because they start outside a spline.
  std::size_t outside() const { return transitions_ ? transitions_->outside() : 0; }
  /// For each row but the last, sets whether the transition from it counts.
  void mark_counted(std::span<bool> counted) const;

  /// Where the parameters are not valid, the value is -infinity and the other totals are NaN.
  /// Points that do not count are NaN.
  Totals evaluate(Parameters parameters, const Request& request, const Execution& execution) const;
  std::vector<double> smooth(Parameters parameters, std::span<const double> probabilities,
                             const Execution& execution) const;

 private:
  using Work = std::function<Totals(const Scheme&, const Constants&)>;

  /// Runs `work` with the scheme that holds at these parameters, and with its tables.
  Totals prepared(const Scheme& scheme, Parameters parameters, const Request& request,
                  const Work& work) const;

  Model model_;
  Method method_;
  int inputs_;
  double dt_;
  std::shared_ptr<const Scheme> shared_scheme_;
  const Scheme& scheme_;
  std::size_t rows_;
  mutable TableCache tables_;
  /// A model has either transitions or, with a Measurement, a filter.
  std::optional<Transitions> transitions_;
  std::optional<Filtered> filtered_;
  std::optional<Propagated> propagated_;
  /// Compiled when first needed: see Setting.
  mutable std::optional<Scheme> general_;
  mutable std::mutex mutex_;
};

}  // namespace levyfit
