// The scales of the error and of the steps at each row, from which its nodes are chosen.
#pragma once

#include "measurement/setting.hpp"
#include "simd/scratch.hpp"

namespace levyfit {

class Scales {
 public:
  /// In scales of a normal error: its density there is 3e-7 of the highest.
  static constexpr double kErrorReach = 5.5;
  /// A window's cost grows with the square of its nodes, and this many serve an error of 40 steps.
  static constexpr double kMostNodes = 512;

  struct Row {
    double error, error_slope;
    /// Those of the Driver, and the Move from the row's value. The Move may be NaN.
    double resolution, spread, displacement, scale;
  };

  /// What the steps on both sides of a row ask of its nodes.
  struct Needs {
    /// How far from the row's value they reach at the least, and their spacing at the most.
    double reach, spacing;
    /// Whether that spacing resolves the steps, and was not set by kMostNodes.
    bool resolved;
  };

  /// They keep nothing of the setting but its samples, and so can outlast its parameters.
  Scales(const FilterSetting& setting, const Execution& execution);

  /// False if the error is undefined at a sample, or the step at every row.
  bool valid() const { return valid_; }
  /// Whether nodes that were chosen from these scales also resolve the `other` ones.
  bool is_near(const Scales& other) const;
  /// The spacing that resolves the density of an error of scale 1.
  double error_resolution() const { return error_resolution_; }
  const Row& operator[](std::size_t row) const { return rows_[row]; }
  Needs needs(std::size_t row) const;
  /// The nearest row with a sample, from this one on, in the direction `way`.
  std::size_t sample_near(std::size_t row, int way) const;
  /// How far the noise and the drift may carry the state in a time.
  double travel(std::size_t row, double time) const;
  /// The rate at which the belief forgets its start, over the step that arrives at the row.
  double forgetting(std::size_t row) const;

 private:
  void fill(const FilterSetting& setting, std::size_t begin, std::size_t count);
  /// The least and the greatest scale of a step of this length, near the row.
  std::pair<double, double> step_scales(std::size_t row, double length) const;

  const Samples& samples_;
  bool is_student_;
  double rounding_, refinement_, error_resolution_;
  Scratch<Row> rows_;
  double index_;
  bool valid_;
};

}  // namespace levyfit
