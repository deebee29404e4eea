// Symbolic differentiation, forwards.
#pragma once

#include "graph/graph.hpp"

namespace levyfit {

/// `incoming` times the derivative of `result` in its first operand, or else in its second.
Value chain(Value result, bool first, Value incoming);

/// The derivative of `value` in a column, or of a uniform `value` in a parameter.
Value derivative(Value value, Value leaf);

}  // namespace levyfit
