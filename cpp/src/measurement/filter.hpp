// The forward and the backward recursion of a hidden Markov model, over a stretch of rows:
//   belief′(x′) ∝ p(y′ | x′) weight(x′) Σ belief(x) K(x, x′),
// where the normalisers multiply to the likelihood. docs/mathematics/filters.md has the rest.
//
// With a Variation, a belief has a layer for each node of the hidden value that the arriving step
// used. Before the next step, the Chain mixes the layers. Each then moves by its own K.
#pragma once

#include "measurement/step_matrices.hpp"

namespace levyfit {

class Filter {
 public:
  /// See Windows. A trajectory that is under way at `first` starts anew there. `poll` is called
  /// often. `chain` is null without a Variation. The steps keep to any `supports`, and then only
  /// the sum of the log-densities has a meaning.
  Filter(const FilterSetting& setting, const Scales& scales, const Chain* chain, std::size_t first,
         std::span<const double> widening, const Supports* supports,
         const std::function<void()>& poll);

  /// Returns the first row whose sample has no density, if there is one.
  std::optional<std::size_t> forwards();
  /// Smooths the rows [begin, end). Call it for all rows, the last ones first. By Fisher's identity
  /// their share of the gradient is that of the complete data, in the mean over the posterior. It
  /// is added to `gradient`, unless that is empty. Their supports are recorded in any `found`.
  void backwards(std::size_t begin, std::size_t end, std::span<double> gradient,
                 Supports* found = nullptr);

  /// That of a predicted sample, given the earlier ones; or of a first sample, under its law.
  double log_density(std::size_t row) const { return log_densities_[row - first_]; }
  /// The probability that a predicted sample is below what it was, or else below the `trial`,
  /// given the earlier ones.
  double residual(std::size_t row, std::optional<double> trial);
  /// Of the state, given all samples. NaN if it has spread beyond its window, after the last one.
  std::vector<double> quantiles(std::size_t row, std::span<const double> probabilities) const;
  /// By node of the Chain: the probability of the row's hidden value, given all samples. The
  /// backward pass must have had no gradient.
  const double* hidden_masses(std::size_t row) const {
    return &hidden_masses_[(row - first_) * layers_];
  }
  /// The most posterior mass on a node at an end of its window, or that interpolation has made
  /// negative. Either shows that the nodes do not suit the posterior.
  double misplaced_mass(std::size_t row) const;

 private:
  bool is_start(std::size_t row) const { return row == first_ || !samples_.arrives(row); }
  bool is_drawn(std::size_t row) const {
    return setting_.first_law && samples_.active(row) && !samples_.arrives(row);
  }
  /// The FirstLaw at all nodes of the rows in [begin, end) whose state `is_drawn` from it.
  Dense first_densities(std::size_t begin, std::size_t end, bool derivatives) const;
  /// Multiplies their gains by that law, divided by its peak. The logarithm of the peak waits in
  /// `log_densities_`.
  void weigh_first_states();
  void add_first_gradient(std::size_t begin, std::size_t end, std::span<double> gradient) const;
  /// Whether the error's density weighs the nodes.
  bool errs(std::size_t row) const { return samples_.present(row) && windows_[row].open(); }
  /// Runs a stage of the error on the nodes of the rows [begin, end); see in_blocks.
  template <class Load, class Compute, class Read>
  void run_error(const Stage& stage, std::size_t begin, std::size_t end, Load load, Compute compute,
                 Read read);
  /// Whether the ends of its window are to hold the mass that leaves it.
  bool catches(std::size_t row) const;
  /// Where a layer of a row begins, in `belief_`.
  std::size_t place(std::size_t row, int layer = 0) const {
    return layers_ * windows_[row].first + layer * windows_[row].count;
  }
  /// The row's belief with its layers mixed, from which the next step starts. Valid until the next
  /// call.
  const double* leaving(std::size_t row);
  /// Room for the posterior of a row by layer. Only two rows have it at a time.
  double* layered_posterior(std::size_t row);
  /// Sets the row's `hidden_masses_` from a belief by layer.
  void sum_over_states(std::size_t row, const double* masses);
  /// Sets the row's `posterior_` from its layers.
  void sum_over_layers(std::size_t row);
  /// Puts the mass that has left a gap's window at its ends.
  void catch_lost(std::size_t row, double lost, double* prediction) const;
  /// Sets the row's belief, which it does not yet divide by the normaliser that it returns. Until
  /// that is done, the gains are the error's density.
  double update(std::size_t row);
  /// That of the step that leaves the row.
  Support support(std::size_t row, int layer) const;
  void smooth_before(std::size_t row, std::span<double> gradient, Supports* found);
  /// Takes the row's layered posterior back through the mixing, from the step that leaves the row
  /// to the one that arrives.
  void unmix(std::size_t row, std::span<double> gradient);
  void add_error_gradient(std::size_t begin, std::size_t end, std::span<double> gradient);

  const FilterSetting& setting_;
  const Samples& samples_;
  const Scales& scales_;
  const Chain* chain_;
  const Supports* supports_;
  int layers_;
  std::size_t first_, last_;
  /// Then a flat prior's normaliser, ∫ p(y₀ | x) dx, is not 1.
  bool error_reads_state_;
  bool jumps_;
  double negligible_mass_;
  const std::function<void()>& poll_;
  Windows windows_;
  StepMatrices steps_;
  /// By node: the belief's masses in each layer; the gain, by which the sample has multiplied the
  /// prediction; and the posterior's mass.
  Scratch<double> belief_, gains_, posterior_;
  std::vector<double> log_densities_, ratios_, ones_, hidden_masses_, mixed_,
      layered_posteriors_[2];
  /// By row and layer: whether the ends of its window hold what has jumped beyond them.
  std::vector<char> caught_;
  Blocks registers_;
};

}  // namespace levyfit
