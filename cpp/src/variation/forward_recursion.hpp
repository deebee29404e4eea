// The filtering distribution of a hidden value: its law given the samples so far, with derivatives
// in the parameters.
#pragma once

#include "variation/chain.hpp"

namespace levyfit {

/// The forward recursion of a hidden Markov model: f′(h′) ∝ Σ f(h) p(sample | h) T(h, h′). Carrying
/// the derivatives along gives the score of each sample, and needs no memory of earlier rows.
class ForwardRecursion {
 public:
  /// Starts from the stationary law. `parameters` is their number, or 0 for no derivatives.
  ForwardRecursion(const Chain& chain, int parameters);

  const double* masses() const { return &present_[margin_]; }

  /// Resets the distribution to the stationary law.
  void restart();
  /// Conditions on a sample, and returns its predictive log-density. For the arguments, see
  /// `condition` in chain_kernel.hpp.
  double observe(const double* logs, std::size_t log_stride, double* scores);
  /// The prediction step, over the time `length`.
  void advance(double length);

 private:
  NodeVectors vectors(int count) { return {&present_[margin_], count, stride_}; }

  const Chain* chain_;
  int count_;
  long margin_, stride_;
  std::vector<double> present_, next_;
};

}  // namespace levyfit
