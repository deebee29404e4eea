// Adaptive Gauss-Hermite quadrature over the random effects. Each trajectory is copied once for
// each node of its rule, with the node as an input, and an inner evaluator runs over all the
// copies. A Frame centres and scales the rule on the trajectory's posterior.
#pragma once

#include "algebra/dense.hpp"
#include "evaluator/evaluator.hpp"
#include "panel/layout.hpp"

namespace levyfit::panel {

/// Makes the evaluator of a series whose last inputs are the random effects.
using MakeInner = std::function<std::shared_ptr<const Evaluator>(Series)>;

/// A trajectory that contributes at least one term to the likelihood.
struct Member {
  /// The index among all the trajectories of the Layout.
  std::size_t number;
  Extent extent;
  const StandardRule* rule;
};

/// The copies of some members, with their evaluator.
struct Copies {
  std::vector<Member> members;
  std::vector<Frame> frames;
  /// By member: its first row, and the number of its first node.
  std::vector<std::size_t> first_rows, first_nodes;
  std::shared_ptr<const Evaluator> evaluator;
};

/// The integrals of some members.
struct Integrals {
  std::span<const double> masses_of(std::size_t member) const {
    return std::span(masses).subspan(copies->first_nodes[member],
                                     copies->members[member].rule->size());
  }

  std::shared_ptr<const Copies> copies;
  /// The nodes that the copies' evaluator used, kept for reuse.
  std::shared_ptr<const Nodes> inner_nodes = {};
  /// By member. `gradients` has a row for each parameter, if derivatives were requested.
  std::vector<std::optional<Posterior>> posteriors = {};
  Dense gradients = {};
  /// The posterior mass of each node.
  Vector masses = {};
};

class Quadrature {
 public:
  /// The kind of likelihood term at each row of the Layout.
  enum class Term : char { none, transition, first_sample };

  Quadrature(Layout layout, int effect_count, MakeInner make_inner, double refinement);

  const Layout& layout() const { return layout_; }
  const std::vector<Term>& terms() const { return terms_; }
  /// The members, in groups whose copies fit in a modest memory.
  const std::vector<std::vector<Member>>& groups() const { return groups_; }

  struct Job {
    Evaluator::Parameters parameters;
    const Execution& execution;
    bool derivatives = false;
    /// Whether to integrate the density of the first samples alone.
    bool first_samples_only = false;
  };
  /// Integrates one group. Reuses the nodes of `held`, if given, while they still fit the
  /// posteriors.
  Integrals integrate(const Job& job, std::size_t group, const Integrals* held) const;

  /// Makes the evaluator of some copies. An evaluator refuses a series that has no transition or
  /// never samples some state, so a spare trajectory without those defects is appended.
  std::shared_ptr<const Evaluator> evaluator_of(std::vector<Layout::Copy> copies) const;

 private:
  void find_members(double refinement);
  std::shared_ptr<const Copies> copy(std::vector<Member> members, std::vector<Frame> frames) const;
  Integrals run(const Job& job, std::shared_ptr<const Copies> copies,
                std::shared_ptr<const Nodes> inner_nodes) const;
  void sum_member(const Job& job, std::span<const double> points, std::size_t member,
                  Integrals& found) const;
  /// Moves the frames of the `lost` members onto their posteriors, by iterating low-order rules.
  void locate(Job job, const std::vector<Member>& members, std::vector<std::size_t> lost,
              std::vector<Frame>& frames) const;

  Layout layout_;
  int effect_count_;
  MakeInner make_inner_;
  std::vector<Term> terms_;
  std::vector<std::vector<Member>> groups_;
  Extent spare_ = {};
};

}  // namespace levyfit::panel
