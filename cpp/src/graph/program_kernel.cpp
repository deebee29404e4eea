#include "graph/program_kernel.hpp"

#include "graph/spline_kernel.hpp"
#include "simd/math.hpp"

namespace levyfit {
namespace {

using namespace simd;

/// A uniform operand is a register of one vector, read with a stride of zero.
class Operand {
 public:
  LEVYFIT_INLINE Operand(const Machine& machine, int code)
      : next_(code < 0 ? lanes_ : machine.registers + code * kBlock),
        stride_(code < 0 ? 0 : kLanes) {
    if (code < 0) store(lanes_, broadcast(machine.uniforms[~code]));
  }

  LEVYFIT_INLINE Vec take() {
    const Vec x = load(next_);
    next_ += stride_;
    return x;
  }

 private:
  double lanes_[kLanes];
  const double* next_;
  long stride_;
};

template <int kOperands, class Function>
LEVYFIT_INLINE void map(const Instruction& instruction, const Machine& machine, int count,
                        Function function) {
  double* out = machine.registers + instruction.results[0] * kBlock;
  Operand a(machine, instruction.operands[0]);
  Operand b(machine, kOperands > 1 ? instruction.operands[1] : 0);
#pragma GCC unroll 2
  for (long i = 0; i < count; i += kLanes) {
    if constexpr (kOperands == 1) store(out + i, function(a.take()));
    if constexpr (kOperands == 2) store(out + i, function(a.take(), b.take()));
  }
}

/// The same for the few operations that are so cheap that the loop itself counts: it is compiled
/// once for each mix of uniform and varying operands.
template <int kOperands, class Function, class... Readers>
LEVYFIT_INLINE void map_tightly(const Instruction& instruction, const Machine& machine, int count,
                                Function function, Readers... readers) {
  if constexpr (sizeof...(Readers) == kOperands) {
    double* out = machine.registers + instruction.results[0] * kBlock;
    if (count == kBlock) {
#pragma GCC unroll 8
      for (long i = 0; i < kBlock; i += kLanes) store(out + i, function(readers(i)...));
    } else {
      for (long i = 0; i < count; i += kLanes) store(out + i, function(readers(i)...));
    }
  } else if (const int code = instruction.operands[sizeof...(Readers)]; code < 0) {
    const auto uniform = [value = broadcast(machine.uniforms[~code])](long) { return value; };
    map_tightly<kOperands>(instruction, machine, count, function, readers..., uniform);
  } else {
    const auto varying = [from = machine.registers + code * kBlock](long i) {
      return load(from + i);
    };
    map_tightly<kOperands>(instruction, machine, count, function, readers..., varying);
  }
}

LEVYFIT_INLINE Vec indicator(Mask mask) { return mask ? broadcast(1) : Vec{}; }

[[gnu::noinline]] void run_look_up(const Instruction& it, const Machine& machine, int count) {
  const auto at = [&](int index) { return machine.registers + index * kBlock; };
  if (it.op == Op::table) {
    double* out[kMostResults];
    for (int k = 0; k < kMostResults; ++k) out[k] = at(it.results[k]);
    const double* log_length = it.operands[1] < 0 ? nullptr : at(it.operands[1]);
    return look_up_law(*machine.tables[it.index], at(it.operands[0]), log_length, count, out);
  }
  const SplineView spline = machine.splines[it.index];
  const double *a = at(it.operands[0]), *b = at(it.operands[1]);
  double* out = at(it.results[0]);
  if (it.op == Op::interval) {
    find_intervals<kLevel>(spline.knots, spline.rows - 1, a, count, out);
  } else if (it.op == Op::cell) {
    number_cells<kLevel>(a, b, spline.rows, count, out);
  } else if (it.op == Op::offset) {
    subtract_origins<kLevel>(spline.origins, spline.rows, a, b, count, out);
  } else {
    evaluate_cubics<kLevel>(spline.table, spline.rows, it.order, a, b, count, out);
  }
}

LEVYFIT_INLINE void run(const Instruction& it, const Machine& machine, int count) {
  const auto one = [&](auto function) { map<1>(it, machine, count, function); };
  const auto two = [&](auto function) { map<2>(it, machine, count, function); };
  // clang-format off
  switch (it.op) {
    case Op::copy: return one([](Vec a) { return a; });
    case Op::exp: return one([](Vec a) { return simd::exp(a); });
    case Op::bounded_exp: return one([](Vec a) {
      return a > -kExpRange ? exp_in_range(at_most(at_least(a, -kExpRange), kExpRange)) : Vec{};
    });
    case Op::log: return one([](Vec a) { return simd::log(a); });
    case Op::sqrt: return one([](Vec a) { return simd::sqrt(a); });
    case Op::abs: return one([](Vec a) { return simd::abs(a); });
    case Op::sign: return one([](Vec a) { return indicator(a > 0.0) - indicator(a < 0.0); });
    case Op::sin: return one([](Vec a) { return simd::sin(a); });
    case Op::cos: return one([](Vec a) { return simd::cos(a); });
    case Op::tanh: return one([](Vec a) { return simd::tanh(a); });
    case Op::exprel: return one([](Vec a) { return simd::exprel(a); });
    case Op::exprel_slope: return one([](Vec a) { return simd::exprel_slope(a); });
    case Op::log_exprel: return one([](Vec a) { return simd::log_exprel(a); });
    case Op::log_exprel_slope: return one([](Vec a) { return simd::log_exprel_slope(a); });
    case Op::normal_cdf: return one([](Vec a) { return simd::normal_cdf(a); });
    case Op::add: return map_tightly<2>(it, machine, count, [](Vec a, Vec b) { return a + b; });
    case Op::subtract: return map_tightly<2>(it, machine, count, [](Vec a, Vec b) { return a - b; });
    case Op::multiply: return map_tightly<2>(it, machine, count, [](Vec a, Vec b) { return a * b; });
    case Op::divide: return two([](Vec a, Vec b) { return a / b; });
    case Op::pow: return two([](Vec a, Vec b) { return simd::pow(a, b); });
    case Op::min: return two([](Vec a, Vec b) { return ((a < b) | (a != a)) ? a : b; });
    case Op::max: return two([](Vec a, Vec b) { return ((a > b) | (a != a)) ? a : b; });
    case Op::less: return two([](Vec a, Vec b) { return indicator(a < b); });
    case Op::gate: return two([](Vec a, Vec b) { return a != 0.0 ? b : Vec{}; });
    case Op::multiply_add:
      return map_tightly<3>(it, machine, count, [](Vec a, Vec b, Vec c) { return a * b + c; });
    default: return run_look_up(it, machine, count);
  }
  // clang-format on
}

}  // namespace

template <simd::Level>
[[gnu::flatten]] void execute(const Instruction* first, const Instruction* last,
                              const Machine& machine, int count) {
  for (; first != last; ++first) run(*first, machine, count);
}

template void execute<simd::kLevel>(const Instruction*, const Instruction*, const Machine&, int);

}  // namespace levyfit
