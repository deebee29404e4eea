// The scores of a filter. Its backward pass gives the gradient by rows, but each row's share draws
// on all the samples that the filter remembers. So those shares are not independent.
#pragma once

#include "algebra/dense.hpp"
#include "evaluator/evaluator.hpp"

namespace levyfit {

/// The share of the gradient that comes from some consecutive rows.
struct ScoreBatch {
  std::vector<double> score;
  double rows = 0;
};

/// Batches must outlast the filter's memory, and outnumber the parameters by far. If that memory
/// `is_long`, they are as long as their number allows.
std::size_t score_batch_size(std::size_t rows, std::size_t parameters, bool is_long);

/// Along the `directions`: the outer product of the batches' scores about their mean, and of the
/// mean as if each row had it. That is good enough to precondition.
std::vector<double> batch_information(const std::vector<ScoreBatch>& batches,
                                      const std::vector<double>& gradient,
                                      std::span<const double> directions);

/// The outer product along the `directions` of some `scores`, which have a row for each parameter.
std::vector<double> products_along(const Dense& scores, std::span<const double> directions);

/// Evaluator::score_products, by differences of each sample's predictive log-density.
std::vector<double> score_products_by_differences(const Evaluator& evaluator,
                                                  std::span<const double> parameters,
                                                  std::span<const double> directions,
                                                  const Execution& execution);

}  // namespace levyfit
