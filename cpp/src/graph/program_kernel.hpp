// The interpreter that runs a Program over one block of points.
#pragma once

#include "graph/operation.hpp"
#include "simd/level.hpp"

namespace levyfit {

class LawTable;

/// Points in a block: enough to hide the interpreter, few enough to keep the registers in L1.
inline constexpr int kBlock = 128;

/// A table's value, and its derivatives in the variate and in three parameters of its shape.
inline constexpr int kMostResults = 5;

inline constexpr int kMostOperands = 5;
inline constexpr int kAbsent = -(1 << 30);

/// A pass over a block costs about the same whatever it computes, so each does all it can. With the
/// operands (a, u, b, v, c), of which u and v are uniform, `multiply` is a u b and `add` is
/// a u b + v c, where b and c may be absent. A function of one operand is taken at a u.
struct Instruction {
  Op op;
  int index = 0, order = 0;
  /// A register, or the complement (~) of a uniform node's id.
  int operands[kMostOperands] = {};
  /// Only a table has more than one.
  int results[kMostResults] = {};
};

struct SplineView {
  const double *knots, *origins, *table;
  int rows;
};

struct Machine {
  /// kBlock values for each register.
  double* registers;
  const double* uniforms;
  const SplineView* splines;
  const LawTable* const* tables;
};

/// `count` is a multiple of kMaxLanes.
template <simd::Level>
void execute(const Instruction* first, const Instruction* last, const Machine& machine, int count);

/// LawTable::evaluate, behind a plain function for the kernel's sake.
void look_up_law(const LawTable& table, const double* z, const double* log_length, int count,
                 double* const* out);

}  // namespace levyfit
