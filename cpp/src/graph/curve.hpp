#pragma once

#include <optional>

#include "graph/stage.hpp"
#include "graph/tree.hpp"

namespace levyfit {

/// One term on its own, for start values, bands and plots.
class Curve {
 public:
  /// With `slope_in`, the curve is the term's derivative in that state.
  Curve(const Expression& term, int parameters, int states, int inputs, std::optional<int> slope_in,
        Unseen unseen = {});

  /// `columns` are the states, the inputs and the time, each as long as `values`. The `jacobian`
  /// gets such a row for each of the parameters at `wanted`.
  void evaluate(std::span<const double> parameters, const std::vector<const double*>& columns,
                std::span<double> values, std::span<const int> wanted = {},
                double* jacobian = nullptr) const;

  /// The values of the first column at which a positive curve meets the `targets`. Where it never
  /// does, they are values beyond which it comes little nearer. The first of `columns` is not read.
  std::vector<double> invert(std::span<const double> parameters, std::vector<const double*> columns,
                             std::span<const double> targets) const;

  /// Evaluates a curve block by block, in memory that it keeps from one call to the next.
  class Evaluator {
   public:
    /// With the derivatives in the parameters at `wanted`.
    Evaluator(const Curve& curve, std::span<const int> wanted);

    void set(std::span<const double> parameters) { constants_.assign(graph_, parameters); }
    /// The values at up to kBlock points. The caller may change them, and the derivatives.
    double* run(const std::vector<const double*>& columns, std::size_t begin, int count);
    /// Those of the last run, followed by zeros.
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
