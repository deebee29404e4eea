// The trajectories of a series, and copies of them at given values of the random effects.
#pragma once

#include "panel/rule.hpp"

namespace levyfit::panel {

/// A trajectory's places in the Layout. The last is a row of NaN.
struct Extent {
  std::size_t size() const { return end - begin; }

  std::size_t begin, end;
};

class Layout {
 public:
  /// The sample after a gap tells of the effects, so it must not be taken as given. Gaps of up to
  /// `longest_bridged` rows are therefore crossed in one step, and after a longer one the law of a
  /// first state applies anew. With nothing for that argument, the gaps stay as they are.
  Layout(const Series& series, std::optional<std::size_t> longest_bridged);

  const std::vector<Extent>& trajectories() const { return trajectories_; }
  /// All trajectories once, without columns for the effects.
  const Series& whole() const { return whole_; }
  /// The row of the given series that reports the result at a place: see Evaluator.
  std::size_t reporting_row(std::size_t place) const {
    return rows_[place + 1] == kNoRow ? rows_[place] : rows_[place + 1] - 1;
  }
  /// The row that a place holds, or kNoRow.
  std::size_t row(std::size_t place) const { return rows_[place]; }
  static constexpr std::size_t kNoRow = -1;

  struct Copy {
    Extent extent;
    Point effects;
  };
  /// The copies end to end, with a further input for each of so many effects.
  Series join(std::span<const Copy> copies, int effect_count) const;

 private:
  void add_rows(const Series& series, std::size_t begin, std::size_t end,
                std::optional<std::size_t> longest_bridged);

  std::vector<Extent> trajectories_;
  std::vector<std::size_t> rows_;
  Series whole_;
};

}  // namespace levyfit::panel
