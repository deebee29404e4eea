#include "likelihood/substeps.hpp"

#include <algorithm>

#include "simd/scalar.hpp"
#include "transition/flow.hpp"

namespace levyfit {
namespace {

int registers_for(const SubstepStages& stages) {
  int most = 0;
  const auto include = [&](const Stage& stage) {
    most = std::max(most, stage.program().register_count());
  };
  for (const Stage* stage :
       {&stages.forward, &stages.backward, &stages.finish.plain, &stages.finish.with_gradient}) {
    include(*stage);
  }
  for (const auto& [kind, stage] : stages.finish.reports) include(stage);
  return most;
}

}  // namespace

double work_of_flow(const SubstepStages& stages, const Source& transitions,
                    const Constants& constants) {
  // One sub-step has about this many times the instructions of a single step.
  constexpr double kCostOfSubstep = 5;
  Rows rows;
  rows.count = static_cast<int>(std::min<std::size_t>(kBlock / 2, transitions.size()));
  for (int i = 0; i < rows.count; ++i) {
    rows.listed[i] = transitions.rows(i * transitions.size() / rows.count, 1)[0];
  }
  const Program& program = stages.stiffness.program();
  Blocks registers(program.register_count());
  transitions.load(program, rows, registers);
  program.run(constants, registers, rows.count);
  double substeps = 0;
  for (const double stiffness : std::span(stages.stiffness.output(registers, 0), rows.count)) {
    if (!(stiffness > 1)) continue;
    // The cost rises gradually above a stiffness of 1. Under a linear drift all rows turn stiff at
    // once, and an optimiser that rejects a sudden rise in cost could never pass that point.
    const double count = std::sqrt(std::sqrt(stiffness));
    substeps += std::min<double>({count, 2 * (count - 1), Flow::kMostSubsteps});
  }
  return 1 + kCostOfSubstep * substeps / rows.count;
}

Substepper::Substepper(const SubstepStages& stages, const Source& transitions,
                       const Constants& constants)
    : stages_(stages),
      transitions_(transitions),
      constants_(constants),
      registers_(registers_for(stages)),
      adjoints_(stages.progress.size()),
      history_{{Blocks(stages.progress.size()), 0}} {}

void Substepper::run(const Stage& stage, std::size_t substep, Rows rows, int count) {
  rows.count = count;
  transitions_.load(stage.program(), rows, registers_);
  for (std::size_t k = 0; k < stages_.progress.size(); ++k) {
    std::copy_n(history_[substep].progress[k], count, registers_[stages_.progress[k]]);
  }
  std::fill_n(registers_[stages_.reach], count, Flow::reach_of(substep));
  stage.program().run(constants_, registers_, count);
}

std::size_t Substepper::run_forwards(const Rows& rows) {
  transitions_.load_column(stages_.length, rows, history_[0].progress[0]);
  std::size_t substep = 0;
  for (int active = rows.count; active > 0; ++substep) {
    history_[substep].active = active;
    run(stages_.forward, substep, rows, active);
    if (history_.size() == substep + 1) history_.emplace_back();
    Blocks& next = history_[substep + 1].progress = history_[substep].progress;
    for (std::size_t k = 0; k < next.size(); ++k) {
      std::copy_n(stages_.forward.output(registers_, k), active, next[k]);
    }
    // Rows that still have time left are taken to explode.
    if (substep + 1 == Flow::kMostSubsteps) {
      for (int i = 0; i < active; ++i) {
        if (next[0][i] > 0) next[0][i] = next[1][i] = kNaN;
      }
    }
    while (active > 0 && !(next[0][active - 1] > 0)) --active;
  }
  return substep;
}

void Substepper::run_backwards(const Stage& finish, std::size_t substeps, const Rows& rows,
                               Tally& tally) {
  const auto collect = [&](const Stage& stage, int count) {
    tally.add_derivatives(stage, registers_, count);
    for (std::size_t k = 0; k < adjoints_.size(); ++k) {
      std::copy_n(stage.adjoint(registers_, k), count, adjoints_[k]);
    }
  };
  collect(finish, rows.count);
  while (substeps-- > 0) {
    const int active = history_[substeps].active;
    for (std::size_t k = 0; k < adjoints_.size(); ++k) {
      std::copy_n(adjoints_[k], active, registers_[stages_.seeds[k]]);
    }
    run(stages_.backward, substeps, rows, active);
    collect(stages_.backward, active);
  }
}

void Substepper::add(const Rows& rows, Tally& tally) {
  const std::size_t substeps = run_forwards(rows);
  const Stage& finish = tally.choose(stages_.finish);
  run(finish, substeps, rows, rows.count);
  tally.add_summands(finish, registers_, rows);
  if (tally.derivatives() && !tally.hopeless()) run_backwards(finish, substeps, rows, tally);
  tally.end_block(rows);
}

}  // namespace levyfit
