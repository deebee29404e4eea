// The recursion of the moment filter over a whole Schedule, forwards and backwards.
//
// Each run of steps first starts from a guess. It then starts again from the end of the run before
// it, until its beliefs meet those that it had. A filter forgets, so they soon do; and where it
// does not, the result is still that of the sequential recursion. The adjoint goes backwards in the
// same way, until what it carries in from the next run has died away.
#pragma once

#include "algebra/dense.hpp"
#include "moments/lanes.hpp"

namespace levyfit::moments {

class Sweeps {
 public:
  Sweeps(const MomentScheme& scheme, const Schedule& schedule, const Constants& constants,
         const Execution& execution);

  /// Returns the log-likelihood, or NaN. Unless it `stops_at_fault`, a trajectory without a
  /// likelihood leaves the results of the others valid.
  double forwards(bool stops_at_fault);

  /// Is offered each backward program of a group, as it has run for the steps at a position.
  using Gather =
      std::function<void(std::size_t group, std::size_t position, const Stage&, Blocks&)>;
  /// The calls for one group come in a fixed order, but groups may run on different threads. If it
  /// `smooths`, it keeps what `smoothed` needs.
  void backwards(const Gather& gather, bool smooths);

  /// Calls `visit(step, log-density)` for each step that counts, in order.
  void log_densities(const std::function<void(const Schedule::Step&, double)>& visit) const;
  /// Calls `visit(step, sample, probability)` for each of their samples, on any thread.
  void probabilities(
      const std::function<void(const Schedule::Step&, std::size_t, double)>& visit) const;
  /// Calls `visit(row, mean, covariance)` for each row of the trajectories, on any thread. These
  /// are the moments of the states given all samples.
  using Moments = std::function<void(std::size_t, const std::vector<double>&, const Dense&)>;
  void smoothed(const Moments& visit) const;

 private:
  /// Where the belief before the step at `position` lies in `beliefs_`. It may be the run's length.
  std::size_t place(std::size_t group, std::size_t position) const {
    return (group * (length_ + 1) + position) * width_;
  }
  /// By entry: the size of a change that would matter to a belief, which has a stride of `lanes_`.
  void find_scales(const double* belief, std::vector<double>& scales) const;
  bool agree(const double* one, const double* other, std::vector<double>& scales) const;
  /// The end of the run before this one, which has a stride of `lanes_`.
  const double* end_before(std::size_t run) const;
  bool is_settled(std::size_t run) const;
  void run_forwards(std::size_t group, bool guesses, const std::function<void()>& poll);
  /// Replaces the `adjoints` at the ends of the group's runs by those at their starts.
  void run_backwards(std::size_t group, bool seeded, double* adjoints, const Gather& gather,
                     const std::function<void()>& poll);
  void report(const double* belief, const double* adjoint, std::size_t row,
              const Moments& visit) const;

  const MomentScheme& scheme_;
  const Schedule& schedule_;
  const Constants& constants_;
  const Execution& execution_;
  /// The lanes of a group, the steps of a run, and the carried entries of a belief, in one lane and
  /// in all.
  std::size_t lanes_, length_, entries_, width_;
  /// By group, position, entry and lane; and the log-densities without the entry.
  Scratch<double> beliefs_, adjoints_, log_densities_;
  /// By entry: a smaller adjoint is forgotten.
  std::vector<double> least_adjoints_;
};

}  // namespace levyfit::moments
