#pragma once

#include "graph/operation.hpp"
#include "simd/scalar.hpp"

namespace levyfit {

/// Applies a unary or binary operation to scalars. It is always inlined, as a simulation spends
/// most of its time here.
[[gnu::always_inline]] inline double compute(Op op, double a, double b) {
  // clang-format off
  switch (op) {
    case Op::exp: return std::exp(a);
    case Op::bounded_exp: return a > -kExpRange ? std::exp(std::min(a, kExpRange)) : 0;
    case Op::log: return std::log(a);
    case Op::sqrt: return std::sqrt(a);
    case Op::abs: return std::abs(a);
    case Op::sign: return (a > 0) - (a < 0);
    case Op::sin: return std::sin(a);
    case Op::cos: return std::cos(a);
    case Op::tanh: return std::tanh(a);
    case Op::exprel: return exprel(a);
    case Op::exprel_slope: return exprel_slope(a);
    case Op::log_exprel: return std::log(exprel(a));
    case Op::log_exprel_slope: return exprel_slope(a) / exprel(a);
    case Op::normal_cdf: return std::erfc(-a / std::numbers::sqrt2) / 2;
    case Op::add: return a + b;
    case Op::subtract: return a - b;
    case Op::multiply: return a * b;
    case Op::divide: return a / b;
    case Op::pow: return std::pow(a, b);
    case Op::min: return a < b || std::isnan(a) ? a : b;
    case Op::max: return a > b || std::isnan(a) ? a : b;
    case Op::less: return a < b;
    case Op::gate: return a != 0 ? b : 0;
    default: return kNaN;
  }
  // clang-format on
}

}  // namespace levyfit
