// The transition density between pairs of nodes. The step's centre and scale are computed once for
// each start node, so that each pair costs only one density of the noise.
#pragma once

#include "measurement/narrow_step.hpp"
#include "measurement/setting.hpp"

namespace levyfit {

/// Every pair of some starts and some ends. Its matrices have a row for each start.
struct Rectangle {
  std::size_t size() const { return starts.size() * ends.size(); }

  /// Indices into the Starts.
  std::span<const int> starts;
  std::span<const double> ends;
  /// A step of smaller scale is widened to this; unresolved, it would give the likelihood false
  /// peaks.
  double least_scale;
  /// All densities are divided by exp(log_divisor), against underflow.
  double log_divisor = 0;
  /// The spacing of the ends if they interpolate (see narrow_step.hpp), or else 0; and the noise's
  /// Driver::Widths.
  double lattice = 0, resolution = 0, spread = 0;
};

class Pairs {
 public:
  Pairs(const FilterSetting& setting, Starts starts);

  /// The transition densities. For a narrow step they are quadrature weights, and may be negative.
  void densities(const Rectangle& pairs, double* out);
  /// Their logarithms. Near the centre of a narrow step, only the order of magnitude is right.
  void log_densities(const Rectangle& pairs, double* out);
  /// The transition's distribution function at each end.
  void probabilities(const Rectangle& pairs, double* out);

  /// Accumulates the derivatives of Σ weights × densities, with the weights held constant, and
  /// replaces the weights by the densities.
  void differentiate(const Rectangle& pairs, double* weights);
  /// Adds the accumulated gradient in the parameters to `gradient`, and resets the accumulator.
  void add_gradient(std::span<double> gradient);

 private:
  /// A narrow step whose band holds some ends of a Rectangle. Lengths are in the lattice's spacing.
  struct Narrow {
    /// Its row in the Rectangle, and the ends in its band.
    int row, first_end, last_end;
    /// The points of the NearRule that reach those ends.
    int first_point, last_point;
    /// The state at the band's first node; the step's centre, measured from there; and its scale.
    double origin, centre, scale;
    /// By node of the band: the density of the near part, and its weight in `differentiate`.
    Band densities, weights;
  };

  /// Sets `narrow_` and `near_rule_`.
  void find_narrow(const Rectangle& pairs);
  /// Calls `visit(step, place in the matrix, node of the band)` for the ends in each band.
  template <class Visit>
  void for_bands(const Rectangle& pairs, Visit visit);
  /// Fills the `densities` of each narrow step. If `adds_gradient`, also accumulates the
  /// derivatives of their sum, weighted by the step's `weights`.
  void run_near(const Rectangle& pairs, bool adds_gradient);
  /// Does so for one step and `count` points of the NearRule. If `adds_gradient`, adds to
  /// `near_weights_`.
  void add_near(const Rectangle& pairs, Narrow& step, int first, int count, bool adds_gradient);
  /// Loads `stage` with each block of the NearRule's variates, and calls `visit(first, count)`.
  template <class Visit>
  void for_near_blocks(const Rectangle& pairs, const Narrow& step, const Stage& stage, Visit visit);
  /// Turns the densities at the ends into those of the far and the near parts together.
  void join_parts(const Rectangle& pairs, double* densities);
  void differentiate_at_ends(const Rectangle& pairs, double* weights);
  void add_adjoints(int start, double displacement, double log_scale);
  /// Loads the columns of `stage` with all pairs; see in_blocks.
  template <class Compute, class Read>
  void run(const Stage& stage, const Rectangle& pairs, Compute compute, Read read);
  void copy_output(const Stage& stage, int output, const Rectangle& pairs, double* out);

  FilterSetting setting_;
  Starts starts_;
  Moves moves_, adjoints_;
  /// By start: 1/scale, or 0 where the step is undefined.
  std::vector<double> precisions_;
  /// The starts whose adjoints may not be zero.
  std::vector<int> touched_;
  std::vector<Narrow> narrow_;
  NearRule near_rule_;
  /// By point of `near_rule_`: the mass of the noise, and its adjoint. `by_variate_` is scratch.
  std::vector<double> near_masses_, near_weights_, by_variate_;
  Blocks registers_, sums_;
};

}  // namespace levyfit
