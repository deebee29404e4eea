// The trajectories of a series, and copies of them at given values of the random effects.
#pragma once

#include "panel/rule.hpp"

namespace levyfit::panel {

/// The range of one trajectory in Layout::whole, whose rows are called places here. Its last place
/// is a row of NaN, which separates it from the next trajectory.
struct Extent {
  std::size_t size() const { return end - begin; }

  std::size_t begin, end;
};

class Layout {
 public:
  /// The sample after a gap is informative about the random effects, so the likelihood must not
  /// condition on it. A gap of up to `longest_bridged` rows is therefore crossed in one step, and
  /// after a longer gap the law of the first state applies anew. With std::nullopt, the gaps stay
  /// as they are.
  Layout(const Series& series, std::optional<std::size_t> longest_bridged);

  const std::vector<Extent>& trajectories() const { return trajectories_; }
  /// All trajectories once, without columns for the effects.
  const Series& whole() const { return whole_; }
  /// The row of the original series at which the result for a place is reported: see Evaluator.
  std::size_t reporting_row(std::size_t place) const {
    return rows_[place + 1] == kNoRow ? rows_[place] : rows_[place + 1] - 1;
  }
  /// The row of the original series that a place holds, or kNoRow for a separator.
  std::size_t row(std::size_t place) const { return rows_[place]; }
  static constexpr std::size_t kNoRow = -1;

  struct Copy {
    Extent extent;
    Point effects;
  };
  /// Concatenates the copies into one series, with a further input column for each effect.
  Series join(std::span<const Copy> copies, int effect_count) const;

 private:
  void add_rows(const Series& series, std::size_t begin, std::size_t end,
                std::optional<std::size_t> longest_bridged);

  std::vector<Extent> trajectories_;
  std::vector<std::size_t> rows_;
  Series whole_;
};

}  // namespace levyfit::panel
