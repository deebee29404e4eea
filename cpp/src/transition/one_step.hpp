// The flow step of one variable, point by point and over any length: what a propagator is made of.
#pragma once

#include "graph/program.hpp"
#include "graph/scalar_tape.hpp"
#include "stable/table.hpp"
#include "transition/flow.hpp"

namespace levyfit {

class OneStep {
 public:
  explicit OneStep(const Model& model);

  /// At one set of parameters, for one thread.
  class At {
   public:
    At(const OneStep& graphs, std::span<const double> parameters);

    bool valid() const { return valid_; }
    double alpha() const { return constants_[graphs_.dynamics_.drivers[0].law.alpha]; }
    double beta() const { return constants_[graphs_.dynamics_.drivers[0].law.beta]; }
    bool stable() const { return table_.has_value(); }

    struct Local {
      double sigma;
      /// The standard deviation of a jump, or 0.
      double jump;
      /// How fast the drift and sigma change along a path.
      double rate;
      double drift, slope;
    };
    Local local(double x);

    /// The end is centre + scale Z. Both are NaN if the flow explodes.
    struct Law {
      double centre, scale;
    };
    Law law(double x, double length);

    /// Replaces each Z by its log-density, for a step from x.
    void log_densities(double x, double length, std::span<double> z);

   private:
    const OneStep& graphs_;
    Constants constants_;
    bool valid_;
    std::optional<stable::Table> table_;
    ScalarTape local_, advance_, finish_;
    Blocks registers_;
  };

 private:
  Dynamics dynamics_;
  Value length_, reach_, z_;
  std::vector<Value> progress_, local_, next_, law_;
  Value log_density_;
  std::optional<Program> density_;
};

}  // namespace levyfit
