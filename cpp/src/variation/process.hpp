// The hidden process of a Variation (a wandering value, or regimes), as the filters and the
// simulation use it.
#pragma once

#include "noise/driver.hpp"
#include "variation/chain.hpp"

namespace levyfit {

class HiddenProcess {
 public:
  /// What determines how many nodes a filter needs.
  struct Needs {
    /// The length of a typical step, and its Fisher information about the hidden value.
    double step, information;
    /// With measurement error, each node costs a whole filter over the state instead of one
    /// density.
    bool has_measurement;
    /// A factor on the number of nodes.
    double refinement;
  };

  /// `own` becomes the `shape`: the quantities that the law depends on. None may be negative.
  explicit HiddenProcess(std::vector<Value> own);
  virtual ~HiddenProcess() = default;

  bool in_range(const Constants& constants) const;

  /// Whether its nodes stand for a continuum, so that their number is a choice.
  virtual bool is_continuous() const = 0;
  virtual int node_count(const Constants& constants, const Needs& needs) const = 0;
  /// A few values that span the bulk of the process. A grid over a hidden state must resolve the
  /// transitions at each of them.
  virtual std::vector<double> extremes() const = 0;
  /// Discretises the process. The initial masses are NaN if there is no unique stationary law. A
  /// `refinement` above 1 also includes rarer values and moves, so that refining shows whether
  /// those matter.
  virtual Chain chain(const Constants& constants, const StepLengths& lengths, int node_count,
                      double refinement, bool derivatives) const = 0;

  /// Whether the process can take this value.
  virtual bool holds(double value) const = 0;
  /// Draws from the stationary law.
  virtual double draw_first(const Constants& constants, stable::Random& random) const = 0;
  virtual double draw_next(const Constants& constants, double value, double elapsed,
                           stable::Random& random) const = 0;

  const std::vector<Value> shape;

 protected:
  /// The derivative of each part of the shape in one parameter.
  struct ShapeDerivative {
    int parameter;
    std::vector<Value> slopes;
  };

  std::vector<ShapeDerivative> shape_derivatives_;
};

/// Whether a maximisation may keep its `held` number of nodes when the current parameters call for
/// `wanted`: from 0.8 to 1.5 times as many. Keeping the nodes keeps the likelihood smooth.
inline bool nodes_serve(int held, int wanted) {
  return 5 * held >= 4 * wanted && 2 * held <= 3 * wanted;
}

std::unique_ptr<const HiddenProcess> make_process(const Wandering&, Lowering& lower);
std::unique_ptr<const HiddenProcess> make_process(const Regimes&, Lowering& lower);
Identity identity(const Wandering&);
Identity identity(const Regimes&);

}  // namespace levyfit
