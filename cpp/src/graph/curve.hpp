#pragma once

#include <optional>

#include "graph/stage.hpp"
#include "graph/tree.hpp"

namespace levyfit {

/// One term of a model, such as a drift, compiled for start values, confidence bands and plots.
class Curve {
 public:
  /// With `slope_in`, the curve is the term's derivative in that state.
  Curve(const Expression& term, int parameters, int states, int inputs, std::optional<int> slope_in,
        Unseen unseen = {});

  /// `columns` are the states, the inputs and the time, each as long as `values`. `jacobian`
  /// receives a row of that length for each parameter index in `wanted`.
  void evaluate(std::span<const double> parameters, const std::vector<const double*>& columns,
                std::span<double> values, std::span<const int> wanted = {},
                double* jacobian = nullptr) const;

  /// Solves curve = targets for the first column, point by point; the curve must be positive. Where
  /// there is no solution, returns a value at which the search stopped improving. columns[0] is not
  /// read.
  std::vector<double> invert(std::span<const double> parameters, std::vector<const double*> columns,
                             std::span<const double> targets) const;

  /// Evaluates a curve block by block, in memory that it keeps from one call to the next.
  class Evaluator {
   public:
    /// Also computes the derivatives in the parameters whose indices are in `wanted`.
    Evaluator(const Curve& curve, std::span<const int> wanted);

    void set(std::span<const double> parameters) { constants_.assign(graph_, parameters); }
    /// The values at up to kBlock points. The caller may overwrite them, and the derivatives too.
    double* run(const std::vector<const double*>& columns, std::size_t begin, int count);
    /// The derivatives in `parameter` at the points of the last run, padded with zeros.
    double* derivatives(int parameter) { return derivatives_[row_of_[parameter]]; }

   private:
    const Graph& graph_;
    const Stage& stage_;
    Constants constants_;
    Blocks registers_, derivatives_;
    std::vector<int> row_of_;
  };

 private:
  Graph graph_;
  std::optional<Stage> plain_, with_gradient_;
};

}  // namespace levyfit
