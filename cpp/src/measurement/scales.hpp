// The scales of the error and of the steps at each row, from which its nodes are chosen.
#pragma once

#include "measurement/error_profile.hpp"
#include "simd/scratch.hpp"

namespace levyfit {

class Scales {
 public:
  /// The limit on a window's nodes, since the cost of a step grows with their square.
  static constexpr double kMostNodes = 512;
  /// The narrowest step, as a share of the scale that a spacing was chosen for. The nodes still
  /// integrate such a step to 1e-4.
  static constexpr double kLeastScale = 0.6;
  /// The state is sought near this many samples on each side, in case the nearer ones are outliers.
  static constexpr std::size_t kNeighbours = 2;

  struct Row {
    /// The scale of the row's ErrorProfile, or 0 in a gap.
    double error;
    /// The noise's Driver::Widths, and the displacement and scale of the step from the row's value.
    /// The last two are NaN where that step is undefined.
    double resolution, spread, displacement, scale;
    /// The range of the step's scale, from the row's value and its neighbours'; 0 without a step.
    double least_scale, greatest_scale;
    /// The largest scale and |displacement| of the step, over the extremes of any hidden value.
    double widest_scale, longest_move;
    /// The spread of a normal law of the first state, at a first row. Elsewhere it is infinite.
    double first_spread;
  };

  /// What a row's nodes must satisfy to resolve its sample and the steps on both sides.
  struct Needs {
    /// The nodes must cover centre ± reach, and lie at most `spacing` apart.
    double centre, reach, spacing;
    /// Whether the spacing resolves only the filtering density, and steps may be narrower than it:
    /// see narrow_step.hpp.
    bool interpolates;
    /// Whether no step had to be widened to keep the nodes few.
    bool resolved;
  };

  /// Refers only to the setting's samples, and so may outlive its parameters. With a Variation, the
  /// scales are those at the hidden value whose steps are the narrowest.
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
  /// `widening` multiplies the reach. Interpolation is poor in the far tails of the filtering
  /// density, so it also divides the spacing of nodes that interpolate.
  Needs needs(std::size_t row, double widening = 1) const;
  /// How far the noise and the drift may carry the state in a time.
  double travel(std::size_t row, double time) const;
  /// The rate at which the filter forgets its initial distribution, over the step to this row.
  double forgetting(std::size_t row) const;

 private:
  void fill(const FilterSetting& setting, std::size_t begin, std::size_t count);
  void find_moves(const FilterSetting& setting, std::size_t begin, std::size_t count);
  void find_scale_ranges(const FilterSetting& setting, std::size_t begin, std::size_t count);
  /// Widens the ranges of the scales to those of the other hidden values.
  void cover_extremes(const FilterSetting& setting, std::size_t begin, std::size_t count);
  void find_filtered_spacings(const FilterSetting& setting);
  /// The interval of plausible states for a sample whose error depends on the state. `bulk` is the
  /// typical width of a step.
  std::pair<double, double> plausible_states(std::size_t row, double bulk) const;

  const Samples& samples_;
  bool has_spikes_, has_first_law_;
  double rounding_, refinement_, error_resolution_;
  Scratch<Row> rows_;
  /// By row, if the error depends on the state.
  std::vector<ErrorProfile> profiles_;
  /// By row: the spacing that resolves the filtering density, and the scale_floor. Both are empty
  /// unless some error is far wider than its step.
  std::vector<double> filtered_spacings_, floors_;
  double index_;
  bool valid_;
};

}  // namespace levyfit
