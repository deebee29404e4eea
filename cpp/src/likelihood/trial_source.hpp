// Transitions of one state that end at trial values in place of their samples.
#pragma once

#include "likelihood/source.hpp"

namespace levyfit {

class TrialSource : public Source {
 public:
  /// `trials` is indexed by the row at which a transition starts. It replaces the last column, the
  /// state at the end of the step.
  TrialSource(const Source& transitions, std::span<const double> trials)
      : transitions_(transitions), trials_(trials) {}

  std::size_t size() const override { return transitions_.size(); }
  Rows rows(std::size_t first, int count) const override { return transitions_.rows(first, count); }
  int column_count() const override { return transitions_.column_count(); }
  void load_column(int column, const Rows& rows, double* out) const override {
    if (column + 1 < column_count()) return transitions_.load_column(column, rows, out);
    for (int i = 0; i < rows.count; ++i) out[i] = trials_[rows[i]];
  }

 private:
  const Source& transitions_;
  std::span<const double> trials_;
};

}  // namespace levyfit
