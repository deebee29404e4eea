// The forward and the backward recursion of a hidden Markov model, over a stretch of rows:
//   belief′(x′) ∝ p(y′ | x′) weight(x′) Σ belief(x) K(x, x′),
// where the normalisers multiply to the likelihood. docs/mathematics.md has the rest.
#pragma once

#include "measurement/step_matrices.hpp"

namespace levyfit {

class Filter {
 public:
  /// See Windows. A trajectory that is under way at `first` starts anew there. `poll` is called
  /// often.
  Filter(const FilterSetting& setting, const Scales& scales, std::size_t first,
         std::span<const double> widening, const std::function<void()>& poll);

  /// Returns the first row whose sample has no density, if there is one.
  std::optional<std::size_t> forwards();
  /// Smooths the rows [begin, end). Call it for all rows, the last ones first. By Fisher's identity
  /// their share of the gradient is that of the complete data, in the mean over the posterior. It
  /// is added to `gradient`, unless that is empty.
  void backwards(std::size_t begin, std::size_t end, std::span<double> gradient);

  /// That of a predicted sample, given the earlier ones.
  double log_density(std::size_t row) const { return log_densities_[row - first_]; }
  /// The probability that a predicted sample is below what it was, given the earlier ones.
  double residual(std::size_t row);
  /// Of the state, given all samples. NaN if it has spread beyond its window, after the last one.
  std::vector<double> quantiles(std::size_t row, std::span<const double> probabilities) const;
  /// The most posterior mass on a node at an end of its window, or that interpolation has made
  /// negative. Either shows that the nodes do not suit the posterior.
  double misplaced_mass(std::size_t row) const;

 private:
  bool is_start(std::size_t row) const { return row == first_ || !samples_.arrives(row); }
  /// Whether the error's density weighs the nodes.
  bool errs(std::size_t row) const { return samples_.present(row) && windows_[row].open(); }
  /// Runs a stage of the error on the nodes of the rows [begin, end); see in_blocks.
  template <class Load, class Compute, class Read>
  void run_error(const Stage& stage, std::size_t begin, std::size_t end, Load load, Compute compute,
                 Read read);
  /// Whether the ends of its window are to hold the mass that leaves it.
  bool catches(std::size_t row) const;
  /// Sets the row's prediction and its belief, which it does not yet divide by the normaliser.
  double update(std::size_t row);
  void smooth_before(std::size_t row, bool counts);
  void add_error_gradient(std::size_t begin, std::size_t end, std::span<double> gradient);

  const FilterSetting& setting_;
  const Samples& samples_;
  const Scales& scales_;
  std::size_t first_, last_;
  /// Then the flat prior's normaliser, ∫ p(y₀ | x) dx, is not 1.
  bool error_reads_state_;
  bool jumps_;
  const std::function<void()>& poll_;
  Windows windows_;
  StepMatrices steps_;
  /// Masses by node. Until the backward pass, `posterior_` holds the error's density.
  Scratch<double> prediction_, belief_, posterior_;
  std::vector<double> log_densities_, ratios_;
  /// By row: whether the ends of its window hold what has jumped beyond them.
  std::vector<char> caught_;
  Blocks registers_;
};

}  // namespace levyfit
