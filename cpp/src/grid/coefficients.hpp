// The coefficients of a model's infinitesimal generator (see Driver::Generator), compiled.
#pragma once

#include "graph/stage.hpp"
#include "transition/dynamics.hpp"

namespace levyfit {

class Coefficients {
 public:
  /// Each is a function of the state x. kDrift and kVariance include the noise's small jumps, and
  /// take the cutoff for those as a second argument y. For kJumpDensity, y is the size of the jump.
  enum Which { kModelDrift, kSigma, kDrift, kVariance, kJumpDensity };

  /// Throws std::invalid_argument unless the model has one state. Unless `may_read_time`, its
  /// terms must not depend on time either.
  explicit Coefficients(const Model& model, bool may_read_time = false);

  /// The coefficients at one set of parameters, for use by one thread. States are offsets from
  /// `origin`, so that a series far from zero keeps its digits.
  class At {
   public:
    At(const Coefficients& coefficients, std::span<const double> parameters, double origin);

    void set_time(double time) { time_ = time; }
    double origin() const { return origin_; }
    std::size_t parameter_count() const { return scores_.size(); }
    bool in_range() const { return in_range_; }
    /// Throws std::invalid_argument unless the parameters are in range.
    void require_in_range() const;
    bool jumps() const { return own_.dynamics_.drivers[0]->jumps(constants_); }
    bool compensated() const { return own_.compensated_; }

    /// A row of values, and with `derivatives` a further row for each parameter. Either `x` or `y`
    /// may hold a single value for all points.
    std::vector<double> evaluate(Which which, std::span<const double> x, std::span<const double> y,
                                 bool derivatives = false);
    std::vector<double> evaluate(Which which, std::span<const double> x);
    double operator()(Which which, double x, double y = 1);

    /// Whether all terms of the model are valid at x. A sigma of zero is valid.
    std::vector<bool> defined(std::span<const double> x);
    bool defined(double x) { return defined({&x, 1})[0]; }

   private:
    const Coefficients& own_;
    Constants constants_;
    double origin_, time_ = 0;
    bool in_range_;
    Blocks registers_, scores_;
  };

 private:
  Dynamics dynamics_;
  Value second_argument_;
  bool compensated_;
  /// By Which: without derivatives, and with.
  std::vector<std::array<Stage, 2>> stages_;
};

}  // namespace levyfit
