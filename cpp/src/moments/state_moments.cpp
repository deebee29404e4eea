#include "moments/state_moments.hpp"

#include <algorithm>

namespace levyfit::moments {

StateMoments::StateMoments(const Structure& structure, const std::function<Value()>& next) {
  const std::size_t size = structure.variable_count;
  const auto symmetric = [&] {
    ValueMatrix matrix(size, std::vector<Value>(size));
    for (std::size_t i = 0; i < size; ++i) {
      for (std::size_t j = 0; j <= i; ++j) matrix[i][j] = matrix[j][i] = next();
    }
    return matrix;
  };
  std::generate_n(std::back_inserter(mean), size, next);
  covariance = symmetric();
  std::generate_n(std::back_inserter(bulk_factors), structure.kicks.size(), next);
  std::generate_n(std::back_inserter(pending), structure.kicks.size(), symmetric);
}

std::vector<Value> StateMoments::entries() const {
  std::vector<Value> all = mean;
  const auto add_triangle = [&](const ValueMatrix& matrix) {
    for (std::size_t i = 0; i < matrix.size(); ++i) {
      all.insert(all.end(), matrix[i].begin(), matrix[i].begin() + i + 1);
    }
  };
  add_triangle(covariance);
  all.insert(all.end(), bulk_factors.begin(), bulk_factors.end());
  std::ranges::for_each(pending, add_triangle);
  return all;
}

StepColumns::StepColumns(const Dynamics& dynamics, const Structure& structure, Value step_length)
    : length(step_length) {
  const auto column = [&] { return dynamics.graph->new_column(); };
  // Without gaps these columns are constants, which lets the graph drop much work.
  const auto if_gaps = [&](Value known) { return structure.has_gaps ? column() : known; };
  const Value one = dynamics.graph->constant(1);
  typical_length = column();
  restarts = column();
  remaining = column();
  std::generate_n(std::back_inserter(samples), structure.samples.size(), [&] {
    return Sample{.value = column(),
                  .present = if_gaps(one),
                  .elapsed = if_gaps(length),
                  .dither = column(),
                  .origin = column(),
                  .had_origin = if_gaps(one),
                  .origin_deviation = if_gaps(one),
                  .increment = column()};
  });
  std::generate_n(std::back_inserter(end_inputs), dynamics.inputs.size(), column);
  std::generate_n(std::back_inserter(averaging_rates), structure.averaged.size(), column);
}

}  // namespace levyfit::moments
