// One step of the moment filter in all the lanes of a group, and its adjoint.
#pragma once

#include "moments/schedule.hpp"

namespace levyfit::moments {

/// A belief is an array by entry (see Belief::entries) and lane. So are the derivatives in it.
class Lanes {
 public:
  /// Is called after each backward program, to gather its derivatives in the parameters.
  using Gather = std::function<void(const Stage&, Blocks& registers)>;

  Lanes(const MomentScheme& scheme, const Schedule& schedule, const Constants& constants,
        std::size_t group);

  /// The number of first entries that pass from one step to the next. The others are 0 between
  /// steps.
  static std::size_t carried_entries(const MomentScheme& scheme);

  /// Loads a step, and the belief before it. Where a trajectory begins, and everywhere if `before`
  /// is null, that becomes the first belief.
  void begin(std::size_t position, const double* before);
  /// Moves the belief to the end of the step. With `remembers`, `backwards` may follow.
  void move(bool remembers);
  /// Writes the belief given the samples, and their log-density.
  void update(double* after, double* log_densities);
  /// In place of `update`: Update::probabilities, by sample and lane.
  std::vector<double> probabilities();
  /// In place of `move`: the mean over the lanes of the sub-steps that it would take.
  double mean_substeps();
  /// In place of `update`. It turns the derivatives in the belief after the step into those before.
  /// If it is `seeded`, the step's own log-density is part of what is differentiated. Unless
  /// `at_begin` is null, it gets the derivatives in the belief that `begin` gave added.
  void backwards(bool seeded, double* adjoints, const Gather& gather, double* at_begin);

  /// The belief as it stands.
  void read(double* belief) { copy_out(scheme_.entries(), carried_, belief); }

 private:
  /// A part of a step in which no window of averaging opens, as shares of the step.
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
  /// Runs a map, and puts its results in the place of the entries.
  void advance(const Map& map, int span, bool remembers);
  /// Runs its adjoint, and puts the results in the place of the seeds.
  void pull_back(const Map& map, const Gather& gather);

  const MomentScheme& scheme_;
  const Schedule& schedule_;
  const Constants& constants_;
  std::size_t group_, position_ = 0, carried_;
  int lanes_;
  std::vector<Span> spans_;
  Schedule::Block block_ = {};
  Blocks registers_;
  /// The entries before each map that this step has run, and its span.
  std::vector<double> history_;
  std::vector<int> history_spans_;
  std::vector<double> results_;
};

}  // namespace levyfit::moments
