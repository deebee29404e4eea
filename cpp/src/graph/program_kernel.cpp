#include "graph/program_kernel.hpp"

#include "graph/spline_kernel.hpp"
#include "simd/math.hpp"

namespace levyfit {
namespace {

using namespace simd;

/// Reads an operand one vector at a time. A uniform operand is one vector with a stride of zero.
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

template <class Function>
LEVYFIT_INLINE void fill(const Instruction& it, const Machine& machine, int count,
                         Function value_at) {
  double* out = machine.registers + it.results[0] * kBlock;
  long i = 0;
  // Unrolled eightfold, or loop overhead would be a third of the instructions executed.
  for (; i + 8 * kLanes <= count; i += 8 * kLanes) {
#pragma GCC unroll 8
    for (long k = 0; k < 8 * kLanes; k += kLanes) store(out + i + k, value_at(i + k));
  }
  for (; i < count; i += kLanes) store(out + i, value_at(i));
}

/// Addition and multiplication are so cheap that branches in the loop would matter, so a separate
/// loop is compiled for each combination of operands.
LEVYFIT_INLINE void run_arithmetic(const Instruction& it, const Machine& machine, int count) {
  const auto varying = [&](int k) { return machine.registers + it.operands[k] * kBlock; };
  const auto uniform = [&](int k) { return broadcast(machine.uniforms[~it.operands[k]]); };
  const double* a = varying(0);
  const Vec u = uniform(1);
  const auto add_to = [&](auto product) {
    if (it.op == Op::multiply) {
      return fill(it, machine, count, [=](long i) { return u * product(i); });
    }
    const Vec v = uniform(3);
    if (it.operands[4] == kAbsent) {
      return fill(it, machine, count, [=](long i) { return u * product(i) + v; });
    }
    const double* c = varying(4);
    fill(it, machine, count, [=](long i) { return u * product(i) + v * load(c + i); });
  };
  if (it.operands[2] == kAbsent) return add_to([=](long i) { return load(a + i); });
  add_to([=, b = varying(2)](long i) { return load(a + i) * load(b + i); });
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
  const double *a = at(it.operands[0]), *b = it.op == Op::interval ? nullptr : at(it.operands[1]);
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
  double* out = machine.registers + it.results[0] * kBlock;
  const auto one = [&](auto function) {
    const double* a = machine.registers + it.operands[0] * kBlock;
    const Vec u = broadcast(machine.uniforms[~it.operands[1]]);
#pragma GCC unroll 2
    for (long i = 0; i < count; i += kLanes) store(out + i, function(u * load(a + i)));
  };
  const auto two = [&](auto function) {
    Operand a(machine, it.operands[0]), b(machine, it.operands[1]);
#pragma GCC unroll 2
    for (long i = 0; i < count; i += kLanes) store(out + i, function(a.take(), b.take()));
  };
  // clang-format off
  switch (it.op) {
    case Op::copy:
      return fill(it, machine, count, [u = machine.uniforms[~it.operands[0]]](long) { return broadcast(u); });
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
    case Op::add:
    case Op::multiply: return run_arithmetic(it, machine, count);
    case Op::divide: return two([](Vec a, Vec b) { return a / b; });
    case Op::pow: return two([](Vec a, Vec b) { return simd::pow(a, b); });
    case Op::min: return two([](Vec a, Vec b) { return ((a < b) | (a != a)) ? a : b; });
    case Op::max: return two([](Vec a, Vec b) { return ((a > b) | (a != a)) ? a : b; });
    case Op::less: return two([](Vec a, Vec b) { return indicator(a < b); });
    case Op::gate: return two([](Vec a, Vec b) { return a != 0.0 ? b : Vec{}; });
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
