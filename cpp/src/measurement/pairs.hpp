// The transition density between nodes. The method runs once for each start, and only the law of
// the noise for each pair.
#pragma once

#include "measurement/narrow_step.hpp"
#include "measurement/setting.hpp"

namespace levyfit {

/// Every pair of some starts and some ends. Its matrices have a row for each start.
struct Rectangle {
  std::size_t size() const { return starts.size() * ends.size(); }

  /// By their numbers among the Starts.
  std::span<const int> starts;
  std::span<const double> ends;
  /// A narrower step is widened to this. Unresolved, it would give the likelihood false peaks.
  double least_scale;
  /// The logarithm of what all densities are divided by.
  double log_divisor = 0;
  /// If the ends lie on a lattice that takes narrow steps, its spacing; and the Driver's Widths.
  double lattice = 0, resolution = 0, spread = 0;
};

class Pairs {
 public:
  Pairs(const FilterSetting& setting, Starts starts);

  /// For a narrow step they are weights of a rule, and may be negative.
  void densities(const Rectangle& pairs, double* out);
  /// Near the centre of a narrow step, only their order of magnitude.
  void log_densities(const Rectangle& pairs, double* out);
  /// The probabilities of ending below.
  void probabilities(const Rectangle& pairs, double* out);

  /// Adds Σ weights × densities to the sum that is differentiated, and replaces the weights by the
  /// densities.
  void differentiate(const Rectangle& pairs, double* weights);
  /// Adds the gradient of that sum, and starts a new one.
  void add_gradient(std::span<double> gradient);

 private:
  /// A narrow step whose band holds some ends of a Rectangle. Lengths are in the lattice's spacing.
  struct Narrow {
    /// Its row in the Rectangle, and the ends in its band.
    int row, first_end, last_end;
    /// The points of the NearRule that reach those ends.
    int first_point, last_point;
    /// The band's first node, as a state; the centre of the step from there; and its scale.
    double origin, centre, scale;
    /// By node of the band: the density of the near part, and its weight in a sum.
    Band densities, weights;
  };

  /// Sets `narrow_` and `near_rule_`.
  void find_narrow(const Rectangle& pairs);
  /// Calls `visit(step, place in the matrix, node of the band)` for the ends in each band.
  template <class Visit>
  void for_bands(const Rectangle& pairs, Visit visit);
  /// Fills the `densities` of each narrow step. If `weighs`, the sum that is differentiated gets
  /// them, times its `weights`.
  void run_near(const Rectangle& pairs, bool weighs);
  /// The same for one step and some points of the NearRule. It adds to `near_weights_`.
  void add_near(const Rectangle& pairs, Narrow& step, int first, int count, bool weighs);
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
  /// 1/scale; 0 where no step can start.
  std::vector<double> precisions_;
  /// The starts whose adjoints may not be zero.
  std::vector<int> touched_;
  std::vector<Narrow> narrow_;
  NearRule near_rule_;
  /// By point of that rule: the mass of the noise, and its weight in the sum. And room by variate.
  std::vector<double> near_masses_, near_weights_, by_variate_;
  Blocks registers_, sums_;
};

}  // namespace levyfit
