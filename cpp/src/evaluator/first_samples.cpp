#include "evaluator/first_samples.hpp"

#include <algorithm>
#include <numeric>

#include "evaluator/filter_scores.hpp"
#include "simd/scalar.hpp"

namespace levyfit {
namespace {

/// Drops the first row, the log-densities, from the results of a FirstLaw, leaving the scores.
Dense scores_in(const Dense& found) {
  return {
      found.height - 1, found.width, {found.entries.begin() + found.width, found.entries.end()}};
}

}  // namespace

FirstSamples::FirstSamples(std::shared_ptr<const Evaluator> given_first,
                           std::shared_ptr<const FirstLaw> law, const Series& series)
    : inner_(std::move(given_first)), law_(std::move(law)), points_(series) {
  // A filter can start where any state is sampled. Without a filter, all states must be.
  const std::ptrdiff_t needed = traits().hides_state ? 1 : std::ssize(series.states);
  bool has_begun = false;
  for (std::size_t row = 0; row < row_count(); ++row) {
    const auto is_known = [&](const Vector& values) { return std::isfinite(values[row]); };
    if (!series.times.empty() && !is_known(series.times)) {
      has_begun = false;
    } else if (has_begun) {
      last_rows_.back() = row;
    } else if (std::ranges::count_if(series.states, is_known) >= needed &&
               std::ranges::all_of(series.inputs, is_known)) {
      has_begun = true;
      points_.add(series, row);
      last_rows_.push_back(row);
    }
  }
}

Totals FirstSamples::compute(Parameters parameters, const Request& request,
                             const Execution& execution) const {
  Totals totals = inner_->evaluate(parameters, request, execution);
  if (request.kind != Request::Kind::value && !request.derivatives()) return totals;
  const Dense found = law_->evaluate(parameters, points_, request.derivatives());
  for (std::size_t k = 0; k < found.height; ++k) {
    const double sum = std::reduce(found[k].begin(), found[k].end());
    if (k == 0) totals.value += sum;
    if (k > 0 && k <= totals.gradient.size()) totals.gradient[k - 1] += sum;
    if (request.points.size() <= k * row_count()) continue;
    for (std::size_t j = 0; j < found.width; ++j) {
      request.points[k * row_count() + last_rows_[j]] = found[k][j];
    }
  }
  totals.add({.information = products_along(scores_in(found), request.directions)});
  return totals;
}

Vector FirstSamples::score_products(Parameters parameters, std::span<const double> directions,
                                    const Execution& execution) const {
  Vector products = inner_->score_products(parameters, directions, execution);
  const Dense scores = scores_in(law_->evaluate(parameters, points_, true));
  add_scaled(products, 1, products_along(scores, directions));
  return products;
}

}  // namespace levyfit
