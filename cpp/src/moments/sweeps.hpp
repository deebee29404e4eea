// The recursion of the moment filter over a whole Schedule, forwards and backwards.
//
// The runs of the Schedule are filtered in parallel, each first from a guess. Each is then filtered
// again from the end of the run before it, until its moments (means and covariances) agree with
// those of the previous sweep. A filter forgets its start, so they soon agree; if it does not, the
// sweeps go on until the result is that of the sequential recursion. The adjoint goes backwards in
// the same way, until what it carries in from the next run has decayed.
#pragma once

#include "algebra/dense.hpp"
#include "moments/lanes.hpp"

namespace levyfit::moments {

class Sweeps {
 public:
  Sweeps(const MomentScheme& scheme, const Schedule& schedule, const Constants& constants,
         const Execution& execution);

  /// Returns the log-likelihood, or NaN. With `stops_at_fault` it gives up at the first log-density
  /// that is not finite. Without, the results of the other trajectories stay valid.
  double forwards(bool stops_at_fault);

  /// Called with each backward program of a group, after it has run for the steps at a position.
  using Gather =
      std::function<void(std::size_t group, std::size_t position, const Stage&, Blocks&)>;
  /// Calls to `gather` for one group come in a fixed order, but groups may run on different
  /// threads. With `smooths`, the adjoints that `smoothed` needs are kept.
  void backwards(const Gather& gather, bool smooths);

  /// Calls `visit(step, log-density)` for each step that counts, in order.
  void log_densities(const std::function<void(const Schedule::Step&, double)>& visit) const;
  /// Calls `visit(step, sample, probability)` for each sample of the steps that count, on any
  /// thread.
  void probabilities(
      const std::function<void(const Schedule::Step&, std::size_t, double)>& visit) const;
  /// Calls `visit(row, mean, covariance)` for each row of the trajectories, on any thread. These
  /// are the moments of the states given all samples.
  using MomentVisitor = std::function<void(std::size_t, const std::vector<double>&, const Dense&)>;
  void smoothed(const MomentVisitor& visit) const;

 private:
  /// The offset in `moments_` of the moments before the step at `position`. A `position` equal to
  /// the length of a run gives the moments at its end.
  std::size_t place(std::size_t group, std::size_t position) const {
    return (group * (length_ + 1) + position) * width_;
  }
  /// By entry of `moments`, which has a stride of `lanes_`: the scale against which a difference is
  /// judged.
  void find_scales(const double* moments, std::vector<double>& scales) const;
  bool agree(const double* one, const double* other, std::vector<double>& scales) const;
  /// The moments at the end of the previous run. They have a stride of `lanes_`.
  const double* end_before(std::size_t run) const;
  bool is_settled(std::size_t run) const;
  void run_forwards(std::size_t group, bool guesses, const std::function<void()>& poll);
  /// Replaces the `adjoints` at the ends of the group's runs by those at their starts.
  void run_backwards(std::size_t group, bool seeded, double* adjoints, const Gather& gather,
                     const std::function<void()>& poll);
  void report(const double* moments, const double* adjoint, std::size_t row,
              const MomentVisitor& visit) const;

  const MomentScheme& scheme_;
  const Schedule& schedule_;
  const Constants& constants_;
  const Execution& execution_;
  /// The number of lanes in a group, of steps in a run, and of carried entries in one lane and in
  /// all lanes.
  std::size_t lanes_, length_, entries_, width_;
  /// Indexed by group, position, entry and lane. The log-densities have no index for the entry.
  Scratch<double> moments_, adjoints_, log_densities_;
  /// By entry: an adjoint below this is negligible.
  std::vector<double> least_adjoints_;
};

}  // namespace levyfit::moments
