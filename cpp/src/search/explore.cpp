#include "search/explore.hpp"

#include <algorithm>
#include <cmath>
#include <optional>

#include "search/rivals.hpp"
#include "search/rounds.hpp"
#include "simd/scalar.hpp"

namespace levyfit::search {
namespace {

/// The search ends when the descents that reached the best loss have kVotes votes, or after
/// kMostDescents descents. A descent has one vote, plus kMostBonus times its `agreement`.
constexpr double kVotes = 5, kMostBonus = 2;
constexpr int kMostDescents = 16;
/// Away from the fit at which it was built, a surrogate overstates the loss by less than this
/// factor.
constexpr double kOverstated = 4;
/// Attempts to draw a start with a finite loss: about the number of candidates for a parameter.
constexpr int kTriesForAStart = 300;
/// Fitted to pure noise, the best of some hundred locations and widths gains this much in
/// log-likelihood about once in a hundred series.
constexpr double kChanceGain = 9;

constexpr Effort kOnBins{12, 1, 100, 6, 2}, kOnAllPoints{2, 12, 12, 3}, kRough{1, 4, 4, 6};

struct Descent {
  double loss;
  /// The share of the rounds that reached this minimum. It is 0 unless the term has one feature.
  double agreement;
};

class Explorer {
 public:
  Explorer(const Term& term, Points points, const Exploration& exploration,
           const Execution& execution)
      : term_(term),
        regression_(term, std::move(points), exploration.steps),
        exploration_(exploration),
        execution_(execution),
        draw_(exploration),
        rivals_(regression_) {}

  /// One run of the multistart search: from a start, redraws each feature in turn until none
  /// improves the fit. This is block coordinate descent.
  Descent descend() {
    const std::vector<Feature>& features = exploration_.features;
    Fitted fitted = start();
    double agreement = 0;
    if (!features.empty() && fitted.loss < kInfinity) {
      const Positions linear = term_.linear_among(exploration_.free);
      fitted = regression_.refine(std::move(fitted), linear, exploration_.binning);
      std::size_t turn = descents_++;
      // Search the first feature only roughly. If it always reached its optimum, all descents would
      // follow the same path.
      if (features.size() > 1) improve(fitted, features[turn++ % features.size()], kRough);
      for (std::size_t idle = 0; idle < features.size(); ++turn, ++idle) {
        const Feature& feature = features[turn % features.size()];
        const double before = fitted.loss;
        const double share =
            improve(fitted, feature, feature.binning.column == kUnbinned ? kOnAllPoints : kOnBins);
        if (fitted.loss < before - kLossTolerance) idle = 0;
        // With several features, agreement on one says nothing about the joint optimum.
        if (features.size() == 1) agreement = share;
      }
    }
    if (best_end_ && fitted.loss >= best_end_->loss &&
        regression_.are_within(kLossTolerance, fitted, *best_end_)) {
      return {best_end_->loss, agreement};
    }
    fitted = refined(std::move(fitted));
    if (!best_end_ && !features.empty() && fitted.loss < kInfinity) fitted = adapted(fitted);
    rivals_.remember(fitted);
    if (fitted.loss < (best_end_ ? best_end_->loss : kInfinity)) best_end_ = fitted;
    return {fitted.loss, agreement};
  }

  /// Refines every rival to its local minimum. Most were recorded part way through a descent, so
  /// several may turn out to be the same fit.
  void settle_rivals() {
    rivals_.revise([&](Fitted rival) {
      return best_end_ && rival.values == best_end_->values ? rival : refined(std::move(rival));
    });
  }

  /// The nonlinear parameters of the features whose removal raises the loss by less than
  /// kChanceGain. Parameters shared with a significant feature are left out, such as the common
  /// frequency of a sine and a cosine.
  Positions faint() {
    Positions found, shown;
    for (const Feature& feature : exploration_.features) {
      const double loss = loss_without(feature);
      if (loss == kInfinity) continue;
      Positions& list = loss < rivals_.fits()[0].loss + kChanceGain ? found : shown;
      list.insert(list.end(), feature.own.begin(), feature.own.end());
    }
    std::erase_if(found, [&](int i) { return std::ranges::count(shown, i) > 0; });
    return found;
  }

  std::vector<Candidate> rivals() const { return {rivals_.fits().begin(), rivals_.fits().end()}; }

 private:
  Fitted refined(Fitted fitted) {
    return regression_.refine(std::move(fitted), exploration_.free, exploration_.binning);
  }

  /// The loss after removing `feature` from the best fit and refitting the rest. A feature without
  /// amplitudes cannot be removed: a logarithmic term is then compared with a constant, and a drift
  /// gets an infinite loss.
  double loss_without(const Feature& feature) {
    if (feature.amplitudes.empty()) {
      return term_.logarithmic ? regression_.loss_of_constant() : kInfinity;
    }
    Vector values = rivals_.fits()[0].values;
    Positions others = exploration_.free;
    for (const int i : feature.amplitudes) values[i] = 0, std::erase(others, i);
    for (const int i : feature.own) std::erase(others, i);
    return regression_.refine(regression_.assess(values), others, exploration_.binning).loss;
  }

  /// Chooses the errors' degrees of freedom from this fit, the first descent's, and updates all
  /// losses.
  Fitted adapted(const Fitted& fitted) {
    regression_.adapt_to(fitted);
    rivals_.revise([&](const Fitted& rival) { return regression_.assess(rival.values); });
    return refined(regression_.assess(fitted.values));
  }

  Fitted start() {
    Vector values;
    for (const Vector& own : exploration_.draws) values.push_back(own[0]);
    Fitted fitted =
        regression_.assess(rivals_.fits().empty() ? values : draw_(values, exploration_.free));
    for (int turn = 0; turn < kTriesForAStart && fitted.loss == kInfinity; ++turn) {
      Fitted other = regression_.assess(draw_(values, exploration_.free));
      if (other.loss < kInfinity) return other;
    }
    return fitted;
  }

  /// Redraws one feature, and updates `fitted` if that finds a better fit. Returns the share of the
  /// rounds that reached the best loss.
  double improve(Fitted& fitted, const Feature& feature, const Effort& effort) {
    const auto [ends, before, agreement] =
        run_rounds(term_, regression_.surrogate(fitted, feature.binning), fitted.values, feature,
                   effort, draw_, execution_);
    const double least = std::min(before, ends[0].loss);
    const double limit = least + kOverstated * (kRivalMargin + before - least);
    // Evaluate each new, competitive minimum of the surrogate on the full data.
    std::vector<Fitted> others;
    double last = -kInfinity;
    for (const auto& [values, loss] : ends) {
      const bool is_new = std::min(loss - last, std::abs(loss - before)) > kLossTolerance / 10;
      if (is_new && loss < limit) others.push_back(regression_.assess(values));
      last = loss;
    }
    const auto gains = [&](double loss, double from) { return loss < from - kLossTolerance; };
    if (gains(least, before) && !others.empty() && !gains(others[0].loss, fitted.loss)) {
      others[0] = with_others_refitted(std::move(others[0]), fitted, feature.binning.averaged);
    }
    const auto best = std::ranges::min_element(others, {}, &Fitted::loss);
    if (best != others.end() && !gains(fitted.loss, best->loss)) {
      *best = regression_.refine(std::move(*best), feature.moving, feature.binning);
      if (best->loss < fitted.loss) fitted = *best;
    }
    for (const Fitted& other : others) rivals_.remember(other);
    return agreement;
  }

  /// Refits the parameters at `averaged`. The surrogate is only linear in them, so their new values
  /// may be worse than those in `earlier`.
  Fitted with_others_refitted(Fitted moved, const Fitted& earlier, const Positions& averaged) {
    if (averaged.empty()) return moved;
    Vector values = moved.values;
    for (const int i : averaged) values[i] = earlier.values[i];
    if (Fitted kept = regression_.assess(values); kept.loss < moved.loss) moved = std::move(kept);
    return refined(regression_.refine(std::move(moved), averaged, exploration_.binning));
  }

  const Term& term_;
  Regression regression_;
  const Exploration& exploration_;
  const Execution& execution_;
  Draws draw_;
  Rivals rivals_;
  std::size_t descents_ = 0;
  std::optional<Fitted> best_end_;
};

}  // namespace

Findings explore(const Term& term, Points points, const Exploration& exploration,
                 const Execution& execution) {
  Explorer explorer(term, std::move(points), exploration, execution);
  const bool is_drawn =
      std::ranges::any_of(exploration.draws, [](auto& own) { return own.size() > 1; });
  if (exploration.hasty || !is_drawn) {
    explorer.descend();
    return {explorer.rivals(), true, {}};
  }
  std::vector<Descent> descents;
  bool sure = false;
  while (!sure && std::ssize(descents) < kMostDescents) {
    descents.push_back(explorer.descend());
    const double best = std::ranges::min(descents, {}, &Descent::loss).loss;
    double votes = 0;
    for (const auto& [loss, agreement] : descents) {
      if (loss <= best + kLossTolerance) votes += 1 + kMostBonus * agreement;
    }
    sure = votes >= kVotes;
  }
  explorer.settle_rivals();
  return {explorer.rivals(), sure, explorer.faint()};
}

}  // namespace levyfit::search
