// The transitions of a Series that count.
#pragma once

#include <stdexcept>

#include "graph/program.hpp"
#include "levyfit/likelihood.hpp"

namespace levyfit {

struct NoTransitions : std::invalid_argument {
  NoTransitions() : std::invalid_argument("The series has no transition that counts.") {}
};

/// The rows at which the transitions of one block start.
struct Rows {
  int count = 0;
  /// Whether they follow each other; then only the first is listed.
  bool consecutive = false;
  std::size_t listed[kBlock];

  std::size_t operator[](int i) const { return consecutive ? listed[0] + i : listed[i]; }
};

/// For each row but the last, whether the transition from it touches no gap.
std::vector<char> whole_transitions(std::span<const std::span<const double>> at_both_ends,
                                    std::span<const std::span<const double>> at_start);

/// Offers the columns: states, inputs, time, step length, and states at the end of the step.
class Transitions {
 public:
  /// `graph` tells the domains of the splines. Throws std::invalid_argument for a malformed series.
  Transitions(Series series, const Graph& graph);

  std::size_t size() const { return size_; }
  std::size_t row_count() const { return series_.states[0].size(); }
  /// How many were left out because they touch a gap, and because they start outside a spline.
  std::size_t gaps() const { return gaps_; }
  std::size_t outside() const { return outside_; }
  /// For each row but the last, sets whether the transition from it counts.
  void mark_counted(std::span<bool> counted) const;

  /// Transitions [first, first + count), for at most kBlock of them.
  Rows rows(std::size_t first, int count) const;
  /// Fills the columns that `program` reads, as far as they are ours.
  void load(const Program& program, const Rows& rows, Blocks& registers) const;
  void load(int column, const Rows& rows, double* out) const;

 private:
  /// Transitions from `index` on start at consecutive rows from `row`, up to the next run.
  struct Run {
    std::size_t index, row;
  };

  int time_column() const {
    return static_cast<int>(series_.states.size() + series_.inputs.size());
  }
  double time(std::size_t row) const;
  /// Null for the time and the step length.
  const double* stored(int column) const;
  void check() const;

  Series series_;
  std::vector<Run> runs_;
  std::size_t size_ = 0, gaps_ = 0, outside_ = 0;
};

}  // namespace levyfit
