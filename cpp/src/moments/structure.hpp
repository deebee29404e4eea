// Which states of a system are seen, and through which samples the others and their noises show.
#pragma once

#include "levyfit/likelihood.hpp"
#include "transition/dynamics.hpp"
#include "transition/value_matrix.hpp"

namespace levyfit::moments {

/// All that the filter's programs need to know of a series.
struct Pattern {
  explicit Pattern(const Series& series);
  Pattern() = default;
  bool operator==(const Pattern&) const = default;

  /// The states that have any sample.
  std::vector<int> sampled;
  /// Whether one of those lacks a sample in some row of a trajectory.
  bool has_gaps = false;
};

/// The filter follows the states, and after them the running mean of each that is averaged.
struct Structure {
  /// Throws UnservedModel if a hidden state, or a noise with jumps, shows in no sample.
  Structure(const Dynamics& dynamics, const ValueMatrix& jacobian, const Pattern& pattern);

  struct Sample {
    /// The state, and the variable that is sampled: that state, or its running mean.
    int state, variable;
  };
  /// A state that is never sampled, and a state whose drift reads it.
  struct Hidden {
    int state, reader;
  };
  /// A noise that is not Gaussian, and the sample in which its kicks are weighed.
  struct Kick {
    int state, sample;
  };

  std::vector<Sample> samples;
  /// Each reader is sampled, or comes earlier in this list.
  std::vector<Hidden> hidden;
  std::vector<Kick> kicks;
  /// The states that have a running mean, in the order of those variables.
  std::vector<int> averaged;
  int variable_count;
  bool has_gaps;
};

}  // namespace levyfit::moments
