#include "search/explore.hpp"

#include <algorithm>
#include <cmath>
#include <random>
#include <utility>

#include "simd/scalar.hpp"

namespace levyfit::search {
namespace {

/// The search ends when so many descents agree on the best, or after so many. A better minimum that
/// draws every second descent then escapes once in 32 times.
constexpr int kAgreeing = 5, kMostDescents = 16;
/// In units of the loss: a difference, or a distance between curves, that means nothing.
constexpr double kSame = 0.5;
/// The likelihood knows more than the regression, and may prefer a fit that is this much worse.
constexpr double kHopeless = 6;
constexpr std::size_t kMostRivals = 12;
/// About as many as there are draws of a parameter.
constexpr int kTriesForAStart = 300;
/// The best of some hundred places and widths gains this from pure noise about once in a hundred.
constexpr double kByChance = 8;

/// The best draw of each heat descends. Heats grow geometrically: large ones find a narrow
/// basin, and small ones a basin whose slopes lie above the floor of another.
struct Effort {
  int heats, fewest_draws, most_draws, steps;

  long draws(int heat) const {
    const double range = static_cast<double>(most_draws) / fewest_draws;
    return std::lround(fewest_draws * std::pow(range, heat / std::max(heats - 1.0, 1.0)));
  }
};
constexpr Effort kOnBins{12, 1, 100, 6}, kOnAllPoints{2, 12, 12, 3}, kCasual{1, 4, 4, 6};

class Explorer {
 public:
  Explorer(const Term& term, Points points, const Exploration& exploration,
           const Execution& execution)
      : term_(term),
        regression_(term, std::move(points), exploration.steps),
        exploration_(exploration),
        whole_{exploration.column},
        execution_(execution),
        random_(exploration.seed) {}

  /// From a random start, draws one feature after another anew, until none gains. Gives the loss.
  double descend() {
    const std::vector<Feature>& features = exploration_.features;
    Fitted fitted = start();
    if (!features.empty() && fitted.loss < kInfinity) {
      const Positions linear = term_.linear_among(exploration_.free);
      fitted = regression_.refine(std::move(fitted), linear, whole_);
      std::size_t turn = random_();
      // If the first feature always took its best place, all descents would go the same way.
      if (features.size() > 1) {
        improve(fitted, features[turn++ % features.size()], kCasual);
      }
      for (std::size_t idle = 0; idle < features.size(); ++turn) {
        const Feature& feature = features[turn % features.size()];
        const bool is_binned = feature.binning.column != kUnbinned;
        idle = improve(fitted, feature, is_binned ? kOnBins : kOnAllPoints) > kSame ? 1 : idle + 1;
      }
    }
    fitted = regression_.refine(std::move(fitted), exploration_.free, whole_);
    if (!adapted_ && !features.empty() && fitted.loss < kInfinity) fitted = adapted(fitted);
    remember(fitted);
    return fitted.loss;
  }

  /// Most rivals were met on the way, and some lie on the slopes of the same minimum.
  void settle_rivals() {
    for (Fitted& rival : std::exchange(rivals_, {})) {
      remember(regression_.refine(std::move(rival), exploration_.free, whole_));
    }
  }

  Positions faint() {
    Positions found;
    for (const Feature& feature : exploration_.features) {
      if (feature.amplitudes.empty() || rivals_.empty()) continue;
      Vector values = rivals_[0].values;
      Positions others = exploration_.free;
      for (const int i : feature.amplitudes) values[i] = 0, std::erase(others, i);
      for (const int i : feature.drawn) std::erase(others, i);
      const Fitted without = regression_.refine(regression_.assess(values), others, whole_);
      if (without.loss < rivals_[0].loss + kByChance) {
        found.insert(found.end(), feature.drawn.begin(), feature.drawn.end());
      }
    }
    return found;
  }

  std::vector<Candidate> rivals() const { return {rivals_.begin(), rivals_.end()}; }

 private:
  /// The first descent shows the law of the errors.
  Fitted adapted(const Fitted& fitted) {
    adapted_ = true;
    regression_.adapt_to(fitted);
    for (const Fitted& rival : std::exchange(rivals_, {}))
      remember(regression_.assess(rival.values));
    return regression_.refine(regression_.assess(fitted.values), exploration_.free, whole_);
  }

  Vector drawn(Vector values, const Positions& positions) {
    for (const int i : positions) {
      values[i] = exploration_.draws[i][random_() % exploration_.draws[i].size()];
    }
    return values;
  }

  Fitted start() {
    Vector values;
    for (const Vector& own : exploration_.draws) values.push_back(own[0]);
    Fitted fitted = regression_.assess(rivals_.empty() ? values : drawn(values, exploration_.free));
    for (int turn = 0; turn < kTriesForAStart && fitted.loss == kInfinity; ++turn) {
      Fitted other = regression_.assess(drawn(values, exploration_.free));
      if (other.loss < kInfinity) return other;
    }
    return fitted;
  }

  /// Draws one feature anew, and gives the gain.
  double improve(Fitted& fitted, const Feature& feature, const Effort& effort) {
    const std::vector<Points> points = regression_.surrogate(fitted, feature.binning);
    LeastSquares squares(term_, points, feature.moving);
    LeastSquares rough(term_, std::span(points).first(1), feature.moving);
    std::vector<Candidate> winners(effort.heats, {fitted.values, kInfinity});
    for (int heat = 0; heat < effort.heats; ++heat) {
      if (execution_.poll) execution_.poll();
      Candidate& winner = winners[heat];
      for (long left = effort.draws(heat); left > 0; --left) {
        Vector values = drawn(fitted.values, feature.drawn);
        const double loss = rough.projected_loss(values);
        if (loss < winner.loss) winner = {std::move(values), loss};
      }
      winner = squares.descend(winner.values, effort.steps);
    }
    std::ranges::stable_sort(winners, {}, &Candidate::loss);
    // The surrogate overstates the loss far from `fitted`, so each minimum is assessed in full.
    Fitted best = regression_.assess(winners[0].values);
    for (std::size_t k = 1; k < winners.size() && winners[k].loss < kInfinity; ++k) {
      if (winners[k].loss < winners[k - 1].loss + kSame / 10) continue;
      Fitted other = regression_.assess(winners[k].values);
      if (other.loss < best.loss) std::swap(other, best);
      remember(other);
    }
    best = regression_.refine(std::move(best), feature.moving, feature.binning);
    remember(best);
    const double gain = fitted.loss - best.loss;
    if (gain > 0) fitted = std::move(best);
    return gain;
  }

  /// Keeps the best fit of each kind.
  void remember(const Fitted& fitted) {
    if (!rivals_.empty() && !(fitted.loss < rivals_[0].loss + kHopeless)) return;
    const auto is_alike = [&](const Fitted& other) {
      return regression_.distance(fitted, other) < kSame;
    };
    for (const Fitted& other : rivals_) {
      if (other.loss <= fitted.loss && is_alike(other)) return;
    }
    std::erase_if(rivals_, [&](const Fitted& other) {
      return other.loss > fitted.loss && (other.loss > fitted.loss + kHopeless || is_alike(other));
    });
    rivals_.insert(std::ranges::upper_bound(rivals_, fitted.loss, {}, &Fitted::loss), fitted);
    if (rivals_.size() > kMostRivals) rivals_.pop_back();
  }

  const Term& term_;
  Regression regression_;
  const Exploration& exploration_;
  const Binning whole_;
  const Execution& execution_;
  std::mt19937_64 random_;
  bool adapted_ = false;
  /// Best first.
  std::vector<Fitted> rivals_;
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
  Vector losses;
  bool sure = false;
  while (!sure && std::ssize(losses) < kMostDescents) {
    losses.push_back(explorer.descend());
    const auto agrees = [best = std::ranges::min(losses)](double loss) {
      return loss <= best + kSame;
    };
    sure = std::ranges::count_if(losses, agrees) >= kAgreeing;
  }
  explorer.settle_rivals();
  return {explorer.rivals(), sure, explorer.faint()};
}

}  // namespace levyfit::search
