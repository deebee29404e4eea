#pragma once

#include <mutex>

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
  bool has_grid() const { return propagated_.has_value(); }
  /// The share of the transitions that the grid resolves.
  double share_on_grid(Parameters parameters) const;
  const Scheme& scheme() const { return scheme_; }
  const Transitions& transitions() const { return transitions_; }

  /// Where the parameters are not valid, the value is -infinity and the other totals are NaN.
  /// Points that do not count are NaN.
  Totals evaluate(Parameters parameters, const Request& request, const Execution& execution) const;

 private:
  Totals evaluate_by(const Scheme& scheme, const Transitions& transitions, Parameters parameters,
                     const Request& request, const Execution& execution) const;

  Model model_;
  Method method_;
  int inputs_;
  double dt_;
  std::shared_ptr<const Scheme> shared_scheme_;
  const Scheme& scheme_;
  Transitions transitions_;
  mutable TableCache tables_;
  std::optional<Propagated> propagated_;
  /// Compiled when first needed: see Setting.
  mutable std::optional<Scheme> general_;
  mutable std::mutex mutex_;
};

}  // namespace levyfit
