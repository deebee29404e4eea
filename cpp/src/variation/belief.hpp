// The law of a hidden value given the samples so far, with its derivatives in the parameters.
#pragma once

#include "variation/chain.hpp"

namespace levyfit {

/// The forward recursion of a hidden Markov model: b′(h′) ∝ Σ b(h) p(sample | h) T(h, h′). Carrying
/// the derivatives along gives the score of each sample, and needs no memory of earlier rows.
class Belief {
 public:
  /// It starts as the stationary law. `parameters` is 0 if no derivatives are wanted.
  Belief(const Chain& chain, int parameters);

  const double* masses() const { return &present_[margin_]; }

  /// Back to the stationary law.
  void restart();
  /// Conditions on a sample, and returns its log-density. See `condition` in chain_kernel.hpp.
  double observe(const double* logs, std::size_t log_stride, double* scores);
  /// Moves on by one step of the series.
  void advance(double length);

 private:
  NodeVectors vectors(int count) { return {&present_[margin_], count, stride_}; }

  const Chain* chain_;
  int count_;
  long margin_, stride_;
  std::vector<double> present_, next_;
};

}  // namespace levyfit
