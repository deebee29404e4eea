// The compiled expressions that a grid filter evaluates, besides the step's centre and scale.
#pragma once

#include <optional>

#include "graph/stage.hpp"
#include "transition/dynamics.hpp"

namespace levyfit {

struct FilterStages {
  FilterStages(const Dynamics& dynamics, Value length);

  /// Input columns, after those of Samples. For a pair of nodes: the standardised noise that leads
  /// from one to the other, and the logarithm of a divisor of its density. For a single node: its
  /// sample. `weight` multiplies each point's term in a gradient.
  Value variate, log_divisor, sample, weight;

  /// Outputs: the transition density over the divisor, and its logarithm.
  Stage transition;
  /// The gradient of `weight` times that density, with the divisor held constant. The stage's one
  /// adjoint is the derivative in `variate`.
  Stage transition_gradient;
  Stage cdf;

  /// The density of the sample given the state; with rounding, its mean over the rounded values.
  Stage error;
  /// The gradient of `weight` times the logarithm of the density in `error`.
  Stage error_gradient;

  /// Outputs: the probability that the state gives a lower sample, the scale of the error, and its
  /// reach.
  Stage error_cdf;
  /// The derivative of that probability in the state.
  Stage error_cdf_slope;
  /// Outputs: the scale of the error, and its Shape.
  Stage error_shape;

  /// Outputs: the scale of the error, the Driver's Widths, and the spread of a normal first state,
  /// which is infinite for any other.
  Stage widths;

  int register_count;

 private:
  struct Values;
  explicit FilterStages(const Values& values);
};

/// Consecutive points of one group, and their place in a block.
struct Run {
  std::size_t group;
  int first, count, place;
};

/// Packs the `size(group)` points of each group in [begin, end) into blocks. For each block it
/// calls `load(run)` for its runs, `compute(count)`, and `read(run)` for the runs again.
template <class Size, class Load, class Compute, class Read>
void in_blocks(std::size_t begin, std::size_t end, Size size, Load load, Compute compute,
               Read read) {
  Run runs[kBlock];
  int run_count = 0, filled = 0;
  const auto finish = [&] {
    compute(filled);
    for (const Run& run : std::span(runs, run_count)) read(run);
    run_count = filled = 0;
  };
  for (std::size_t group = begin; group < end; ++group) {
    for (int first = 0, total = size(group); first < total;) {
      const int count = std::min(total - first, kBlock - filled);
      load(runs[run_count++] = {group, first, count, filled});
      first += count;
      if ((filled += count) == kBlock) finish();
    }
  }
  if (filled > 0) finish();
}

/// Adds a block to the sums of a gradient stage, skipping points whose log-density is not finite.
void add_valid_sums(const Stage& stage, Blocks& registers, int count, Blocks& sums);

}  // namespace levyfit
