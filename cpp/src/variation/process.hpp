// A Variation as nodes of a Graph: all that the filters and the simulation know of it.
#pragma once

#include "noise/driver.hpp"
#include "variation/chain.hpp"

namespace levyfit {

class HiddenProcess {
 public:
  /// What a filter knows of its samples when it chooses the nodes.
  struct Needs {
    /// The length of a typical step, and its Fisher information about the hidden value.
    double step, information;
    /// With one, each node costs a whole filter over the state, and not just one density.
    bool has_measurement;
    /// It multiplies the number of nodes.
    double refinement;
  };

  /// Takes the values that its law depends on, of which none may be negative.
  explicit HiddenProcess(std::vector<Value> own);
  virtual ~HiddenProcess() = default;

  bool in_range(const Constants& constants) const;

  /// Whether its nodes stand for a continuum, so that their number is a choice.
  virtual bool is_continuous() const = 0;
  virtual int node_count(const Constants& constants, const Needs& needs) const = 0;
  /// The few values that span its bulk. A grid over a hidden state must suit the steps at each.
  virtual std::vector<double> extremes() const = 0;
  /// Its masses are NaN if it has no single stationary law. A `refinement` above 1 also takes in
  /// rarer values and moves, so that refining shows whether those matter.
  virtual Chain chain(const Constants& constants, const Ladder& ladder, int node_count,
                      double refinement, bool derivatives) const = 0;

  /// Whether it can take this value.
  virtual bool holds(double value) const = 0;
  /// From the stationary law.
  virtual double draw_first(const Constants& constants, stable::Random& random) const = 0;
  virtual double draw_next(const Constants& constants, double value, double elapsed,
                           stable::Random& random) const = 0;

  const std::vector<Value> shape;

 protected:
  /// The derivative of each part of the shape in one parameter.
  struct ShapeSlope {
    int parameter;
    std::vector<Value> slopes;
  };

  std::vector<ShapeSlope> shape_slopes_;
};

/// Whether the nodes that a maximisation holds may stand in for the number that is `wanted` now.
inline bool nodes_serve(int held, int wanted) {
  return 5 * held >= 4 * wanted && 2 * held <= 3 * wanted;
}

std::unique_ptr<const HiddenProcess> make_process(const Wandering&, Lowering& lower);
std::unique_ptr<const HiddenProcess> make_process(const Regimes&, Lowering& lower);
Identity identity(const Wandering&);
Identity identity(const Regimes&);

}  // namespace levyfit
