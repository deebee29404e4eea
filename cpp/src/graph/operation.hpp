#pragma once

#include <cstdint>

namespace levyfit {

/// For |x| up to this, exp(x) is not subnormal, and a sum of many such terms does not overflow.
inline constexpr double kExpRange = 660;

enum class Op : std::uint8_t {
  // Leaves.
  constant,
  parameter,
  column,  ///< a value for each point, supplied by the caller
  // One operand.
  exp,
  bounded_exp,  ///< 0 below -kExpRange and for NaN, constant above kExpRange; it has no derivative
  log,
  sqrt,
  abs,
  sign,
  sin,
  cos,
  tanh,
  exprel,  ///< (exp(a) - 1)/a
  exprel_slope,
  log_exprel,
  log_exprel_slope,
  normal_cdf,
  // Two operands.
  add,
  subtract,
  multiply,
  divide,
  pow,
  min,
  max,
  less,  ///< 1 if a < b, else 0
  gate,  ///< b if a is not 0, else 0, even where b is NaN
  // Look-ups.
  interval,  ///< the index of the knot interval that contains a
  cell,      ///< the index of the surface cell formed by the intervals a and b
  offset,    ///< a minus the origin of interval b
  spline,    ///< the cubic of interval b, at offset a
  table,     ///< one result of a LawTable at a; b, if present, is the log of the step length
  // Used only by Program, to fill a register with a uniform value.
  copy,
};

}  // namespace levyfit
