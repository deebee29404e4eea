#pragma once

#include <optional>

#include "graph/stage.hpp"
#include "levyfit/expression.hpp"

namespace levyfit {

/// One term on its own, for start values, bands and plots.
class Curve {
 public:
  /// With `slope_in`, the curve is the term's derivative in that state.
  Curve(const Expression& term, int parameters, int states, int inputs,
        std::optional<int> slope_in);

  /// `columns` are the states, the inputs and the time, each as long as `values`. If `jacobian` is
  /// not empty it gets such a row for each parameter.
  void evaluate(std::span<const double> parameters, const std::vector<const double*>& columns,
                std::span<double> values, std::span<double> jacobian) const;

 private:
  Graph graph_;
  std::optional<Stage> plain_, with_gradient_;
};

}  // namespace levyfit
