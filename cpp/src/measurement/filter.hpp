// The forward-backward algorithm on a grid of states, over consecutive rows. With f for the
// filtering distribution, K for the transition density and `weight` for the quadrature weight,
//   f′(x′) ∝ p(y′ | x′) weight(x′) Σ f(x) K(x, x′).
// The normalisers multiply to the likelihood. See docs/mathematics/filters.md.
//
// If the model has a hidden regime or wandering parameter (a Variation), the distribution has one
// layer for each node of that hidden value. Before each step, the value's Markov Chain mixes the
// layers. Each layer then moves by its own K.
#pragma once

#include "measurement/step_matrices.hpp"

namespace levyfit {

class Filter {
 public:
  /// Covers one row for each entry of `widening` (see Windows), from `first` on. A trajectory that
  /// is under way at `first` restarts there. `poll` is called often, to allow interrupts. `chain`
  /// is null without a Variation. If `supports` are given, the steps are restricted to them, and
  /// only the sum of the log-densities is meaningful.
  Filter(const FilterSetting& setting, const Scales& scales, const Chain* chain, std::size_t first,
         std::span<const double> widening, const Supports* supports,
         const std::function<void()>& poll);

  /// The forward pass. Returns the first row whose sample has no positive density, if any.
  std::optional<std::size_t> forwards();
  /// The backward pass over the rows [begin, end). Call it for all rows, the last ones first.
  /// Unless `gradient` is empty, adds these rows' share to it: by Fisher's identity, the posterior
  /// mean of the complete-data score. Records the steps' supports in `found`, if that is given.
  void backwards(std::size_t begin, std::size_t end, std::span<double> gradient,
                 Supports* found = nullptr);

  /// The predictive log-density of the row's sample; for a first sample, its marginal log-density.
  double log_density(std::size_t row) const { return log_densities_[row - first_]; }
  /// The probability integral transform: the predictive distribution function at the row's sample,
  /// or at `trial` if that is given.
  double residual(std::size_t row, std::optional<double> trial);
  /// Quantiles of the smoothed state. After the last sample, those beyond the window are NaN.
  std::vector<double> quantiles(std::size_t row, std::span<const double> probabilities) const;
  /// By node of the Chain: the probability of the row's hidden value, given all samples. The
  /// backward pass must have had no gradient.
  const double* hidden_masses(std::size_t row) const {
    return &hidden_masses_[(row - first_) * layers_];
  }
  /// The largest posterior mass on an end node of the row's window, or the largest negative mass
  /// that interpolation has caused. Either shows that the nodes do not suit the posterior.
  double misplaced_mass(std::size_t row) const;

 private:
  bool is_start(std::size_t row) const { return row == first_ || !samples_.arrives(row); }
  bool is_drawn(std::size_t row) const {
    return setting_.first_law && samples_.active(row) && !samples_.arrives(row);
  }
  /// Evaluates the law of the first state at the nodes of each row in [begin, end) that `is_drawn`.
  Dense first_densities(std::size_t begin, std::size_t end, bool derivatives) const;
  /// Multiplies the gains of those rows by the first state's density, scaled to a peak of 1 against
  /// underflow. The logarithm of the peak is kept in `log_densities_` for the forward pass.
  void weigh_first_states();
  void add_first_gradient(std::size_t begin, std::size_t end, std::span<double> gradient) const;
  /// Whether the row has a sample with a measurement error, whose density weights the nodes.
  bool has_error(std::size_t row) const { return samples_.present(row) && windows_[row].open(); }
  /// Runs a stage of the error on the nodes of the rows [begin, end); see in_blocks.
  template <class Load, class Compute, class Read>
  void run_error(const Stage& stage, std::size_t begin, std::size_t end, Load load, Compute compute,
                 Read read);
  /// Whether mass that leaves the window of a gap is put on its end nodes rather than dropped.
  bool catches(std::size_t row) const;
  /// The index in `filtered_` at which a layer of a row begins.
  std::size_t place(std::size_t row, int layer = 0) const {
    return layers_ * windows_[row].first + layer * windows_[row].count;
  }
  /// The row's filtering distribution after the Chain has mixed its layers, from which the next
  /// step starts. Valid until the next call.
  const double* leaving(std::size_t row);
  /// Storage for the row's posterior by layer. With a Chain, only two rows are held at a time.
  double* layered_posterior(std::size_t row);
  /// Sets the row's `hidden_masses_` from `masses` by layer and node.
  void sum_over_states(std::size_t row, const double* masses);
  /// Sets the row's `posterior_` from its layers.
  void sum_over_layers(std::size_t row);
  /// Puts the mass that has left a gap's window at its ends.
  void catch_lost(std::size_t row, double lost, double* prediction) const;
  /// The prediction and update steps for one row. Leaves the masses unnormalised and returns their
  /// normaliser. The gains must still be the error's density, not yet divided by the normaliser.
  double update(std::size_t row);
  /// The support of the step that leaves the row; the whole windows if there are no `supports_`.
  Support support(std::size_t row, int layer) const;
  void smooth_before(std::size_t row, std::span<double> gradient, Supports* found);
  /// The smoothing step of the Chain: turns the row's posterior by the hidden value of the leaving
  /// step into that by the hidden value of the arriving step.
  void unmix(std::size_t row, std::span<double> gradient);
  void add_error_gradient(std::size_t begin, std::size_t end, std::span<double> gradient);

  const FilterSetting& setting_;
  const Samples& samples_;
  const Scales& scales_;
  const Chain* chain_;
  const Supports* supports_;
  int layers_;
  std::size_t first_, last_;
  /// If the error's law depends on the state, a flat prior's normaliser ∫ p(y₀ | x) dx is not 1.
  bool error_reads_state_;
  bool jumps_;
  double negligible_mass_;
  const std::function<void()>& poll_;
  Windows windows_;
  StepMatrices steps_;
  /// By node: the filtering mass in each layer; the gain p(y | x)/normaliser, by which the sample
  /// multiplies the prediction; and the smoothed mass.
  Scratch<double> filtered_, gains_, posterior_;
  std::vector<double> log_densities_, ratios_, ones_, hidden_masses_, mixed_,
      layered_posteriors_[2];
  /// By row and layer: whether the ends of its window hold what has jumped beyond them.
  std::vector<char> caught_;
  Blocks registers_;
};

}  // namespace levyfit
