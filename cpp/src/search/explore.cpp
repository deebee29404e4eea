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
constexpr std::size_t kMostRivals = 4;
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
    return std::lround(fewest_draws * std::pow(range, heat / (heats - 1.0)));
  }
};
constexpr Effort kOnBins{12, 1, 100, 10}, kOnAllPoints{2, 12, 12, 3};

class Explorer {
 public:
  Explorer(const Term& term, Points points, const Exploration& exploration,
           const Execution& execution)
      : term_(term),
        regression_(term, std::move(points), exploration.steps, exploration.state),
        exploration_(exploration),
        execution_(execution),
        random_(exploration.seed) {}

  /// From a random start, draws one feature after another anew, until none gains. Gives the loss.
  double descend() {
    const std::vector<Feature>& features = exploration_.features;
    Fitted fitted = start();
    if (!features.empty() && fitted.loss < kInfinity) {
      const Positions linear = term_.linear_among(exploration_.free);
      fitted = regression_.refine(std::move(fitted), linear, exploration_.column);
      for (std::size_t turn = random_(), idle = 0; idle < features.size(); ++turn) {
        Fitted next = redraw(fitted, features[turn % features.size()]);
        idle = next.loss < fitted.loss - kSame ? 1 : idle + 1;
        if (next.loss < fitted.loss) fitted = std::move(next);
      }
    }
    fitted = regression_.refine(std::move(fitted), exploration_.free, exploration_.column);
    if (!adapted_ && !features.empty() && fitted.loss < kInfinity) fitted = adapted(fitted);
    remember(fitted);
    return fitted.loss;
  }

  Positions faint() {
    Positions found;
    for (const Feature& feature : exploration_.features) {
      if (feature.amplitudes.empty() || rivals_.empty()) continue;
      Vector values = rivals_[0].values;
      Positions others = exploration_.free;
      for (const int i : feature.amplitudes) values[i] = 0, std::erase(others, i);
      for (const int i : feature.drawn) std::erase(others, i);
      const Fitted without =
          regression_.refine(regression_.assess(values), others, exploration_.column);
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
    return regression_.refine(regression_.assess(fitted.values), exploration_.free,
                              exploration_.column);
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

  Fitted redraw(const Fitted& fitted, const Feature& feature) {
    const std::vector<Points> points = regression_.surrogate(fitted, feature.column);
    LeastSquares squares(term_, points, feature.moving);
    LeastSquares rough(term_, std::span(points).first(1), feature.moving);
    const Effort effort = feature.column == kUnbinned ? kOnAllPoints : kOnBins;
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
    best = regression_.refine(std::move(best), feature.moving, feature.column);
    remember(best);
    return best;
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
  return {explorer.rivals(), sure, explorer.faint()};
}

}  // namespace levyfit::search
