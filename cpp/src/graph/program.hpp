// The nodes of a Graph that vary by point, compiled to instructions that each process a block of
// points.
#pragma once

#include "graph/constants.hpp"
#include "simd/scratch.hpp"

namespace levyfit {

/// Rows of kBlock values. In a Program's registers, the graph's columns come first.
class Blocks {
 public:
  explicit Blocks(std::size_t rows = 0) : rows_(rows) { clear(); }

  double* operator[](std::size_t row) { return reinterpret_cast<double*>(rows_.data() + row); }
  std::size_t size() const { return rows_.size(); }
  void clear() { std::fill_n((*this)[0], size() * kBlock, 0.0); }

 private:
  struct alignas(64) Row {
    double values[kBlock];
  };
  Scratch<Row> rows_;
};

using simd::padded;

class Program {
 public:
  /// No column may be added to the graph after this call.
  explicit Program(std::span<const Value> outputs);

  int register_count() const { return register_count_; }
  /// The register that holds `output` after a run.
  int register_of(Value output) const { return registers_[output.id]; }
  /// The columns that a run reads.
  const std::vector<int>& columns() const { return columns_; }

  /// Evaluates the first `count` points. Overwrites the columns' padding after those points.
  void run(const Constants& constants, Blocks& registers, int count) const;

 private:
  std::vector<Instruction> instructions_;
  std::vector<int> registers_, columns_;
  int register_count_;
};

}  // namespace levyfit
