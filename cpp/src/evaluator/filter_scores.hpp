// The outer product of a filter's scores. The backward pass splits the gradient by rows, but each
// row's share depends on all the samples that the filter remembers. The shares are therefore
// correlated, and are summed in batches that are nearly independent (the method of batch means).
#pragma once

#include "algebra/dense.hpp"
#include "evaluator/evaluator.hpp"

namespace levyfit {

/// The share of the gradient that comes from some consecutive rows.
struct ScoreBatch {
  std::vector<double> score;
  double rows = 0;
};

/// The rows in a batch: about √rows/2, to outlast the filter's memory, but few enough that batches
/// far outnumber the parameters. If the memory `is_long`, only the second limit applies.
std::size_t score_batch_size(std::size_t rows, std::size_t parameters, bool is_long);

/// Estimates the information along `directions`: the sum of the outer products of the centred batch
/// scores, plus that of the mean score once for each row. Accurate enough to precondition.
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
