// The equations of the moment filter, compiled to programs with their adjoints.
#pragma once

#include "likelihood/scheme.hpp"
#include "moments/state_moments.hpp"

namespace levyfit::moments {

/// A compiled function from the entries of the moments (see state_moments.hpp) to new entries, and
/// to one extra output: a remaining time, or a log-density.
struct Map {
  Stage forward;
  /// Reverse-mode derivative of `forward`. It reads the derivatives in the outputs from the seeds.
  /// Its adjoints are the derivatives in the entries, and then in the remaining time.
  Stage backward;
};

class MomentScheme : public Scheme {
 public:
  /// The cost of the covariance grows with the cube of the number of states.
  static constexpr std::size_t kMostStates = 12;

  MomentScheme(const Model& model, Method method, int inputs, double dt, bool general,
               const Pattern& pattern);

  struct Programs {
    /// `restart` replaces the moments by the prior where a trajectory begins. `move` is a sub-step
    /// of the prediction; its extra output is the remaining time. That of `update` is the
    /// log-density.
    Map restart, move, update;
    /// Their outputs are Update::probabilities, and Motion::substeps.
    Stage probabilities, substeps;
    int register_count;
  };

  const Structure& structure() const { return structure_; }
  const StepColumns& step() const { return step_; }
  /// The columns of the entries of the moments and then of the remaining time; and for each of
  /// those, the column of its seed for reverse-mode differentiation.
  const std::vector<int>& entries() const { return entries_; }
  const std::vector<int>& seeds() const { return seeds_; }
  const Programs& programs() const { return *programs_; }

 private:
  ValueMatrix jacobian_;
  Structure structure_;
  StepColumns step_;
  std::vector<int> entries_, seeds_;
  std::optional<Programs> programs_;
};

}  // namespace levyfit::moments
