#pragma once

#include <cstdint>

namespace levyfit {

/// Sums of many exponentials within this range are neither subnormal nor infinite.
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
  interval,  ///< which interval of a grid holds a
  cell,      ///< the number of the pair of intervals a and b, where b is of the node's grid
  offset,    ///< a less the origin of interval b
  spline,    ///< the cubic of interval b, at offset a
  table,     ///< one result of a LawTable at a, and at the log of the length b if there is one
  // Made by Program alone.
  copy,
};

}  // namespace levyfit
