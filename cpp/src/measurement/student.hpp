// Student's t as nodes of a Graph.
#pragma once

#include "graph/graph.hpp"

namespace levyfit {

Value student_log_density(Value z, Value df);
/// The probability above z, from a table that is good to a part in a million.
Value student_survival(Value z, Value df, Graph::Law::Use use);

}  // namespace levyfit
