// The equations of the moment filter, compiled to programs with their adjoints.
#pragma once

#include "likelihood/scheme.hpp"
#include "moments/belief.hpp"

namespace levyfit::moments {

/// A map from the entries of a belief to new ones, and to an extra output: a remaining time, or a
/// log-density.
struct Map {
  Stage forward;
  /// It reads the derivatives in those results from the seeds. Its adjoints are the derivatives in
  /// the entries, and then in the remaining time.
  Stage backward;
};

class MomentScheme : public Scheme {
 public:
  /// The covariance costs the cube of the number of states.
  static constexpr std::size_t kMostStates = 12;

  MomentScheme(const Model& model, Method method, int inputs, double dt, bool general,
               const Pattern& pattern);

  struct Programs {
    /// `restart` puts the first belief in place where a trajectory begins. The extra output of
    /// `move` is the remaining time, and that of `update` the log-density.
    Map restart, move, update;
    /// Their outputs are Update::probabilities, and Motion::substeps.
    Stage probabilities, substeps;
    int register_count;
  };

  const Structure& structure() const { return structure_; }
  const StepColumns& step() const { return step_; }
  /// Columns: the entries of the belief and then the remaining time; and a seed for each.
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
