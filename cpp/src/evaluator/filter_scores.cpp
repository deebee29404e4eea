#include "evaluator/filter_scores.hpp"

#include <numeric>

#include "graph/reduce.hpp"
#include "simd/scalar.hpp"

namespace levyfit {
namespace {

/// The finite-difference step for the scores of single samples, in standard errors. The differences
/// are one-sided, so a longer step would leave a curved ridge of the likelihood.
constexpr double kScoreStep = 1e-3;
constexpr std::size_t kBatchesPerParameter = 8;

}  // namespace

std::size_t score_batch_size(std::size_t rows, std::size_t parameters, bool is_long) {
  const auto root = static_cast<std::size_t>(std::sqrt(static_cast<double>(rows)));
  return std::min(is_long ? rows : root / 2, rows / (kBatchesPerParameter * parameters + 1)) + 1;
}

std::vector<double> batch_information(const std::vector<ScoreBatch>& batches,
                                      const std::vector<double>& gradient,
                                      std::span<const double> directions) {
  double rows = 0;
  for (const ScoreBatch& batch : batches) rows += batch.rows;
  std::vector<double> along;
  for (; !directions.empty(); directions = directions.subspan(gradient.size())) {
    const auto project = [&](const std::vector<double>& score) {
      return std::inner_product(score.begin(), score.end(), directions.begin(), 0.0);
    };
    const double mean = project(gradient) / rows;
    for (const auto& [score, own_rows] : batches) along.push_back(project(score) - mean * own_rows);
    along.push_back(mean * std::sqrt(rows));
  }
  return gram(along, along.size() / (batches.size() + 1));
}

std::vector<double> products_along(const Dense& scores, std::span<const double> directions) {
  if (directions.empty()) return {};
  const std::size_t count = directions.size() / scores.height;
  const Dense along(count, scores.height, {directions.begin(), directions.end()});
  return gram((along * scores).entries, count);
}

std::vector<double> score_products_by_differences(const Evaluator& evaluator,
                                                  std::span<const double> parameters,
                                                  std::span<const double> directions,
                                                  const Execution& execution) {
  constexpr Request::Kind kValue = Request::Kind::value;
  std::vector<double> here(evaluator.row_count()), scores;
  const auto nodes = evaluator.evaluate(parameters, {kValue, {}, here}, execution).nodes;
  std::size_t count = 0;
  for (; !directions.empty(); directions = directions.subspan(parameters.size()), ++count) {
    std::vector<double> there(here.size());
    const auto is_valid_at = [&](double step) {
      std::vector<double> point(parameters.begin(), parameters.end());
      for (std::size_t p = 0; p < point.size(); ++p) point[p] += step * directions[p];
      const Request request = {.kind = kValue, .points = there, .nodes = nodes};
      return std::isfinite(evaluator.evaluate(point, request, execution).value);
    };
    // If the forward step leaves the valid parameters, step backwards.
    const double step = is_valid_at(kScoreStep)    ? kScoreStep
                        : is_valid_at(-kScoreStep) ? -kScoreStep
                                                   : kNaN;
    for (std::size_t row = 0; row < here.size(); ++row) {
      if (!std::isnan(here[row])) scores.push_back((there[row] - here[row]) / step);
    }
  }
  return count > 0 ? gram(scores, count) : std::vector<double>();
}

}  // namespace levyfit
