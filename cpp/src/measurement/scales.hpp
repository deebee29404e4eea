// The scales of the error and of the steps at each row, from which its nodes are chosen.
#pragma once

#include "measurement/error_profile.hpp"
#include "simd/scratch.hpp"

namespace levyfit {

class Scales {
 public:
  /// A window's cost grows with the square of its nodes.
  static constexpr double kMostNodes = 512;
  /// Of the scale that a spacing was chosen for. So narrow a step is still integrated to 1e-4.
  static constexpr double kLeastScale = 0.6;
  /// So many samples in a row on either side may mislead, with the state near the next one.
  static constexpr std::size_t kNeighbours = 2;

  struct Row {
    /// The scale of its ErrorProfile, or 0 in a gap.
    double error;
    /// Those of the Driver, and the Move from the row's value. The Move may be NaN.
    double resolution, spread, displacement, scale;
    /// The scales of its step from its own value and its neighbours'; 0 if there is none.
    double least_scale, greatest_scale;
    /// The largest scale and distance of that Move, over the extremes of any hidden value.
    double widest_scale, longest_move;
    /// That of a normal law of the first state, at a first row. Elsewhere it is infinite.
    double first_spread;
  };

  /// What the sample of a row and the steps on both sides ask of its nodes.
  struct Needs {
    /// How far they reach around which state at the least, and their spacing at the most.
    double centre, reach, spacing;
    /// Whether that spacing resolves the beliefs alone, so that a step may be a narrow one: see
    /// narrow_step.hpp.
    bool interpolates;
    /// Whether no step had to be widened to keep the nodes few.
    bool resolved;
  };

  /// They keep nothing of the setting but its samples, and so can outlast its parameters. With a
  /// Variation they are those of the hidden value whose steps are the narrowest.
  Scales(const FilterSetting& setting, const Execution& execution);

  /// False if the error is undefined at a sample, or the step at every row.
  bool valid() const { return valid_; }
  /// Whether nodes that were chosen from these scales also resolve the `other` ones.
  bool is_near(const Scales& other) const;
  /// The spacing that resolves the density of an error of scale 1.
  double error_resolution() const { return error_resolution_; }
  const Row& operator[](std::size_t row) const { return rows_[row]; }
  ErrorProfile profile(std::size_t row) const {
    return profiles_.empty() ? ErrorProfile::plain(rows_[row].error) : profiles_[row];
  }
  /// The scale to which the step from the row is widened where the nodes interpolate.
  double scale_floor(std::size_t row) const { return floors_.empty() ? 0 : floors_[row]; }
  /// `widening` multiplies the reach. Interpolation is poor in the far tails of a belief, so it
  /// also makes such nodes finer.
  Needs needs(std::size_t row, double widening = 1) const;
  /// How far the noise and the drift may carry the state in a time.
  double travel(std::size_t row, double time) const;
  /// The rate at which the belief forgets its start, over the step that arrives at the row.
  double forgetting(std::size_t row) const;

 private:
  void fill(const FilterSetting& setting, std::size_t begin, std::size_t count);
  void find_moves(const FilterSetting& setting, std::size_t begin, std::size_t count);
  void find_scale_ranges(const FilterSetting& setting, std::size_t begin, std::size_t count);
  /// Widens the ranges of the scales to those of the other hidden values.
  void cover_extremes(const FilterSetting& setting, std::size_t begin, std::size_t count);
  void find_belief_spacings(const FilterSetting& setting);
  /// Where the state of a sample may be, if its error depends on it. `bulk` is that of a step.
  std::pair<double, double> plausible_states(std::size_t row, double bulk) const;

  const Samples& samples_;
  bool has_spikes_, has_first_law_;
  double rounding_, refinement_, error_resolution_;
  Scratch<Row> rows_;
  /// By row, if the error depends on the state.
  std::vector<ErrorProfile> profiles_;
  /// By row, if any belief is far wider than its steps: the spacing that resolves the belief,
  /// and the scale_floor.
  std::vector<double> belief_spacings_, floors_;
  double index_;
  bool valid_;
};

}  // namespace levyfit
