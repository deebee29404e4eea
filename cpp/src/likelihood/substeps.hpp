// The flow of stiff transitions, by sub-steps, and its derivatives by running them backwards.
#pragma once

#include "likelihood/tally.hpp"

namespace levyfit {

/// The cost of a transition in single steps, roughly, from a sample of them.
double work_of_flow(const SubstepStages& stages, const Source& transitions,
                    const Constants& constants);

class Substepper {
 public:
  Substepper(const SubstepStages& stages, const Source& transitions, const Constants& constants);

  /// Adds one block to `tally`. It runs fastest with the stiffest rows first.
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
