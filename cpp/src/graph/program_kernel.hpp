// The interpreter that runs a Program over one block of points.
#pragma once

#include "graph/operation.hpp"
#include "simd/level.hpp"

namespace levyfit {

class LawTable;

/// Points per block: enough to amortise the interpreter, few enough for the registers to fit in L1.
inline constexpr int kBlock = 128;

/// A table's value, and its derivatives in the variate and in three parameters of its shape.
inline constexpr int kMostResults = 5;

inline constexpr int kMostOperands = 5;
inline constexpr int kAbsent = -(1 << 30);

/// A pass over a block costs about the same whatever it computes, so operations are fused. With the
/// operands (a, u, b, v, c), of which u and v are scalars, `multiply` computes a u b and `add`
/// computes a u b + v c; b and c may be absent. A unary function f computes f(a u).
struct Instruction {
  Op op;
  int index = 0, order = 0;
  /// A register, or the complement (~) of a uniform node's id.
  int operands[kMostOperands] = {};
  /// The output registers. Only Op::table has more than one.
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

/// Calls LawTable::evaluate. Kernels must not include that class: see simd/vector.hpp.
void look_up_law(const LawTable& table, const double* z, const double* log_length, int count,
                 double* const* out);

}  // namespace levyfit
