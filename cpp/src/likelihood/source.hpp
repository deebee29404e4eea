// The interface through which a pass reads its data, a block of points at a time.
#pragma once

#include "graph/program.hpp"

namespace levyfit {

/// The rows at which the transitions of one block start.
struct Rows {
  static Rows run(std::size_t first, int count) {
    Rows rows;
    rows.count = count;
    rows.consecutive = true;
    rows.listed[0] = first;
    return rows;
  }

  int count = 0;
  /// If the rows are consecutive, only the first is listed.
  bool consecutive = false;
  std::size_t listed[kBlock];

  std::size_t operator[](int i) const { return consecutive ? listed[0] + i : listed[i]; }
};

class Source {
 public:
  virtual ~Source() = default;

  virtual std::size_t size() const = 0;
  /// The rows of the points [first, first + count). `count` is at most kBlock.
  virtual Rows rows(std::size_t first, int count) const = 0;
  /// The source supplies the graph's columns from 0 up to this number.
  virtual int column_count() const = 0;
  virtual void load_column(int column, const Rows& rows, double* out) const = 0;

  /// Fills those columns that `program` reads and this source supplies.
  void load(const Program& program, const Rows& rows, Blocks& registers) const {
    for (const int column : program.columns()) {
      if (column < column_count()) load_column(column, rows, registers[column]);
    }
  }
};

}  // namespace levyfit
