// Integrates the flow of stiff transitions by sub-steps, and differentiates it in reverse mode.
#pragma once

#include "likelihood/tally.hpp"

namespace levyfit {

/// The approximate mean cost of a transition, in units of a single step, from a subsample.
double work_of_flow(const SubstepStages& stages, const Source& transitions,
                    const Constants& constants);

class Substepper {
 public:
  Substepper(const SubstepStages& stages, const Source& transitions, const Constants& constants);

  /// Adds one block of transitions to `tally`. It is fastest with the stiffest rows first, since
  /// only rows at the end of the block drop out when they finish.
  void add(const Rows& rows, Tally& tally);

 private:
  /// The Progress before one sub-step, which the first `active` rows take.
  struct Snapshot {
    Blocks progress;
    int active;
  };

  void run(const Stage& stage, std::size_t substep, Rows rows, int count);
  /// Returns the number of sub-steps.
  std::size_t run_forwards(const Rows& rows);
  void run_backwards(const Stage& finish, std::size_t substeps, const Rows& rows, Tally& tally);

  const SubstepStages& stages_;
  const Source& transitions_;
  const Constants& constants_;
  Blocks registers_, adjoints_;
  std::vector<Snapshot> history_;
};

}  // namespace levyfit
