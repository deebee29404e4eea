// One step of the moment filter, and its adjoint, for all the SIMD lanes of a group at once. Each
// lane filters its own stretch of the series: see schedule.hpp.
#pragma once

#include "moments/schedule.hpp"

namespace levyfit::moments {

/// The filter's moments (mean and covariance) are passed as an array by entry (see
/// StateMoments::entries) and lane. So are the derivatives in the moments.
class Lanes {
 public:
  /// Called after each backward program, to accumulate its derivatives in the parameters.
  using Gather = std::function<void(const Stage&, Blocks& registers)>;

  Lanes(const MomentScheme& scheme, const Schedule& schedule, const Constants& constants,
        std::size_t group);

  /// How many leading entries of the moments pass from one step to the next. The others are 0
  /// between steps.
  static std::size_t carried_entries(const MomentScheme& scheme);

  /// Loads a step, and the moments `before` it. In lanes where a trajectory begins, and in all
  /// lanes if `before` is null, the prior (`first_moments`) takes its place.
  void begin(std::size_t position, const double* before);
  /// Predicts the moments at the end of the step. `remembers` records the sub-steps, which
  /// `backwards` needs.
  void move(bool remembers);
  /// Conditions on the samples. Writes the updated moments, and the samples' predictive
  /// log-density.
  void update(double* after, double* log_densities);
  /// In place of `update`: Update::probabilities, by sample and lane.
  std::vector<double> probabilities();
  /// In place of `move`: the number of sub-steps that it would take, averaged over the lanes.
  double mean_substeps();
  /// In place of `update`: turns `adjoints`, the derivatives in the moments after the step, into
  /// those in the moments before. If `seeded`, the step's own log-density is part of what is
  /// differentiated. Unless `at_begin` is null, the derivatives in the moments that `begin`
  /// produced are added to it.
  void backwards(bool seeded, double* adjoints, const Gather& gather, double* at_begin);

  /// Copies out the current moments.
  void read(double* moments) { copy_out(scheme_.entries(), carried_, moments); }

 private:
  /// A part of a step within which no averaging window opens. Its ends are fractions of the step.
  struct Span {
    double from, to;
  };
  static constexpr int kRestart = -1;

  double* column(Value value) { return registers_[value.node().index]; }
  void copy_in(const double* from, std::size_t count, const std::vector<int>& columns);
  void copy_out(const std::vector<int>& columns, std::size_t count, double* to);
  /// Sets the columns that describe a span, or the restart.
  void enter(int span);
  void run(const Stage& stage) { stage.program().run(constants_, registers_, lanes_); }
  /// Runs a map, and overwrites the entries of the moments with its results.
  void advance(const Map& map, int span, bool remembers);
  /// Runs the adjoint of a map, and overwrites the seeds with its results.
  void pull_back(const Map& map, const Gather& gather);

  const MomentScheme& scheme_;
  const Schedule& schedule_;
  const Constants& constants_;
  std::size_t group_, position_ = 0, carried_;
  int lanes_;
  std::vector<Span> spans_;
  Schedule::Block block_ = {};
  Blocks registers_;
  /// For each map that this step has run: the entries before it, and its span.
  std::vector<double> history_;
  std::vector<int> history_spans_;
  std::vector<double> results_;
};

}  // namespace levyfit::moments
