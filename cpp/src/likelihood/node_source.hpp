// A Source that repeats each transition at every node of the grid over a hidden value.
#pragma once

#include "likelihood/transitions.hpp"

namespace levyfit {

/// Its points are pairs of a row and a node, with the node varying fastest. The node replaces the
/// last input of `series`, which must be the series of the `transitions`.
class NodeSource : public Source {
 public:
  NodeSource(const Source& transitions, const Series& series, std::span<const std::size_t> rows,
             std::span<const double> nodes)
      : transitions_(transitions),
        hidden_column_(std::ssize(series.states) + std::ssize(series.inputs) - 1),
        rows_(rows),
        nodes_(nodes) {}

  std::size_t size() const override { return rows_.size() * nodes_.size(); }
  Rows rows(std::size_t first, int count) const override { return Rows::run(first, count); }
  int column_count() const override { return transitions_.column_count(); }
  void load_column(int column, const Rows& points, double* out) const override;

 private:
  const Source& transitions_;
  std::ptrdiff_t hidden_column_;
  std::span<const std::size_t> rows_;
  std::span<const double> nodes_;
};

}  // namespace levyfit
