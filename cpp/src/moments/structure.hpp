// Which states of a system are sampled, and through which samples the other states and their noises
// are observed.
#pragma once

#include "levyfit/likelihood.hpp"
#include "transition/dynamics.hpp"
#include "transition/value_matrix.hpp"

namespace levyfit::moments {

/// The pattern of missing values: all that the filter's compiled programs need to know of a series.
struct Pattern {
  explicit Pattern(const Series& series);
  Pattern() = default;
  bool operator==(const Pattern&) const = default;

  /// The states that have any sample.
  std::vector<int> sampled;
  /// Whether a sampled state or an input is missing in some row of a trajectory.
  bool has_gaps = false;
};

/// The filter's variables are the states, followed by a running mean of each state whose samples
/// are averages.
struct Structure {
  /// Throws UnservedModel if a hidden state affects no sample, or a noise with jumps has no sample
  /// of its own.
  Structure(const Dynamics& dynamics, const ValueMatrix& jacobian, const Pattern& pattern);

  struct Sample {
    /// The state, and the variable that is sampled: that state, or its running mean.
    int state, variable;
  };
  /// A state that is never sampled, and a state whose drift reads it.
  struct Hidden {
    int state, reader;
  };
  /// A state whose noise is not Gaussian, and the sample from which the increments (kicks) of that
  /// noise are inferred.
  struct Kick {
    int state, sample;
  };

  std::vector<Sample> samples;
  /// Each reader is a sampled state, or a hidden state that comes earlier in this list.
  std::vector<Hidden> hidden;
  std::vector<Kick> kicks;
  /// The states that have a running mean, in the order of those variables.
  std::vector<int> averaged;
  int variable_count;
  bool has_gaps;
};

}  // namespace levyfit::moments
