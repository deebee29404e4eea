// Symbolic forward-mode differentiation.
#pragma once

#include "graph/graph.hpp"

namespace levyfit {

/// The chain rule: `incoming` times the derivative of `result` in its `first` or second operand.
Value chain(Value result, bool first, Value incoming);

/// The derivative of `value` in `leaf`. The leaf is a column; it may be a parameter if `value`
/// depends only on parameters.
Value derivative(Value value, Value leaf);

}  // namespace levyfit
