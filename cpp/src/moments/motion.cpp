// The prediction step of the moment filter. The mean m and the covariance P follow
//   m′ = μ(m) + tr(HP)/2  and  P′ = JP + PJᵀ + GGᵀ,
// where J and H are the Jacobian and the Hessian of the drift at the mean, and G is the mixing
// matrix times sigma. This is the truncated second-order filter (Jazwinski 1970).
#include <algorithm>

#include "graph/derivative.hpp"
#include "moments/equations.hpp"
#include "transition/flow.hpp"
#include "transition/linear_span.hpp"

namespace levyfit::moments {
namespace {

/// The length of a sub-step times the rate of the flow (see Flow). The classical Runge-Kutta method
/// is then good to 1e-5.
constexpr double kNonlinearReach = 0.25;
/// The same for a linear system, for which `any_span` is then good to 1e-9.
constexpr double kLinearReach = 50;

/// The drift, J and G of all the variables, with the running means after the states.
class Terms {
 public:
  explicit Terms(const Setup& setup) : dynamics_(setup.dynamics), drift(dynamics_.drift) {
    const std::size_t states = dynamics_.size(), size = setup.structure.variable_count;
    const Value zero = dynamics_.graph->constant(0);
    jacobian = matrix_of(size, [&](auto i, auto j) {
      return std::max(i, j) < states ? setup.jacobian[i][j] : zero;
    });
    noise = matrix_of(size, [&](auto i, auto j) {
      if (std::max(i, j) >= states) return zero;
      return dynamics_.mixing[i][j] * (dynamics_.sigma[j] + nan_if_negative(dynamics_.sigma[j]));
    });
    for (std::size_t k = 0; k < size - states; ++k) {
      const int state = setup.structure.averaged[k];
      jacobian[states + k][state] = setup.step.averaging_rates[k];
      drift.push_back(setup.step.averaging_rates[k] * dynamics_.states[state]);
    }
  }

  /// Whether J and G are constant through a step, and the drift does not depend on time.
  bool are_linear() const {
    std::vector<Value> entries;
    for (const ValueMatrix* matrix : {&jacobian, &noise}) {
      for (const auto& row : *matrix) entries.insert(entries.end(), row.begin(), row.end());
    }
    const auto reads_state = [&](Value x) { return dynamics_.reads(entries, x.node().index); };
    return std::ranges::none_of(dynamics_.states, reads_state) && !reads_state(dynamics_.time) &&
           !dynamics_.reads(drift, dynamics_.time.node().index);
  }

  /// `terms` once the states have moved at these `speeds` for the time `elapsed` from `start`.
  std::vector<Value> after(const std::vector<Value>& terms, const std::vector<Value>& speeds,
                           Value start, Value elapsed) const {
    std::vector<Value> state = dynamics_.states;
    for (std::size_t i = 0; i < state.size(); ++i) state[i] = state[i] + elapsed * speeds[i];
    return dynamics_.at(terms, state, start + elapsed);
  }
  ValueMatrix after(ValueMatrix terms, const std::vector<Value>& speeds, Value start,
                    Value elapsed) const {
    for (auto& row : terms) row = after(row, speeds, start, elapsed);
    return terms;
  }

 private:
  const Dynamics& dynamics_;

 public:
  std::vector<Value> drift;
  ValueMatrix jacobian, noise;
};

/// One sub-step: the displacement of the mean, G, and the solution of the linearised system as a
/// function of G, so that each noise's columns can be propagated separately.
struct Substep {
  std::vector<Value> moves;
  ValueMatrix noise;
  std::function<LinearSpan(const ValueMatrix& noise)> span;
};

std::vector<Value> times(const ValueMatrix& matrix, const std::vector<Value>& vector) {
  std::vector<Value> product;
  for (const auto& row : matrix) product.push_back(dot_product(row, vector));
  return product;
}

Substep exactly(const Terms& terms, Value length) {
  const auto span = [&terms, length](const ValueMatrix& noise) {
    return any_span(terms.jacobian, noise, length);
  };
  return {times(span(terms.noise).integral, terms.drift), terms.noise, span};
}

Substep by_runge_kutta(const Terms& terms, Value start, Value length) {
  const Value half = length / 2;
  const auto first = terms.after(terms.drift, terms.drift, start, length.graph->constant(0));
  const auto second = terms.after(terms.drift, first, start, half);
  const auto third = terms.after(terms.drift, second, start, half);
  const auto fourth = terms.after(terms.drift, third, start, length);
  std::vector<Value> moves, midway;
  for (std::size_t i = 0; i < first.size(); ++i) {
    moves.push_back(length / 6 * (first[i] + 2 * (second[i] + third[i]) + fourth[i]));
    midway.push_back((first[i] + second[i]) / 2);
  }
  const ValueMatrix jacobian = terms.after(terms.jacobian, midway, start, half);
  return {moves, terms.after(terms.noise, midway, start, half),
          [=](const ValueMatrix& noise) { return short_span(jacobian, noise, length); }};
}

/// The states keep the drift that they had at the start. The running means integrate them exactly.
Substep by_euler(const Terms& terms, std::size_t states, Value start, Value length) {
  const Value zero = length.graph->constant(0);
  const ValueMatrix jacobian = terms.after(terms.jacobian, terms.drift, start, zero);
  const ValueMatrix of_means = matrix_of(
      jacobian.size(), [&](auto i, auto j) { return i < states ? zero : jacobian[i][j]; });
  const auto span = [=](const ValueMatrix& noise) {
    LinearSpan own = short_span(of_means, noise, length);
    own.tangent = identity_matrix(*zero.graph, jacobian.size()) + own.integral * jacobian;
    return own;
  };
  return {times(span(terms.noise).integral, terms.after(terms.drift, terms.drift, start, zero)),
          terms.after(terms.noise, terms.drift, start, zero), span};
}

/// The derivative of `slope` in state `k`. If that is discontinuous, as for the drift |v|v or at
/// the end of a spline, the likelihood would be too. It is then averaged over one standard
/// deviation to either side.
Value curvature(const Dynamics& dynamics, Value slope, std::size_t k, Value variance, Value time) {
  const Value exact = derivative(slope, dynamics.states[k]);
  const bool can_jump = std::ranges::any_of(exact.graph->ancestry({&exact, 1}), [&](int id) {
    const Op op = exact.graph->nodes()[id].op;
    return op == Op::sign || op == Op::less || op == Op::interval;
  });
  if (!can_jump) return dynamics.at({&exact, 1}, dynamics.states, time)[0];
  const Value is_spread = apply(Op::less, 0, variance);
  const Value deviation = sqrt(is_spread * variance + (1 - is_spread));
  const auto aside = [&](int side) {
    std::vector<Value> state = dynamics.states;
    state[k] = state[k] + side * is_spread * deviation;
    return dynamics.at({&slope, 1}, state, time)[0];
  };
  return (aside(1) - aside(-1)) / (2 * deviation);
}

/// By state: tr(HP)/2 half way through a sub-step. Without this term, the fitted slope of a double
/// well is too low by 3P. The expansion fails for a large P, as in a long gap, so the term fades
/// out once it would move the mean by a standard deviation between two samples.
std::vector<Value> curvature_drift(const Setup& setup, const ValueMatrix& gaussian_noise,
                                   Value start, Value length) {
  const auto& [dynamics, jacobian, structure, step, moments] = setup;
  const ValueMatrix midway =
      moments.covariance + length / 2 * symmetric_product(gaussian_noise, gaussian_noise);
  Value unsampled = step.length;
  for (const auto& sample : step.samples) unsampled = apply(Op::max, unsampled, sample.elapsed);
  std::vector<Value> speeds;
  for (std::size_t i = 0; i < dynamics.size(); ++i) {
    Value speed = dynamics.graph->constant(0);
    for (std::size_t j = 0; j < dynamics.size(); ++j) {
      for (std::size_t k = 0; k <= j && !jacobian[i][j].uniform(); ++k) {
        const Value hessian = curvature(dynamics, jacobian[i][j], k, midway[k][k], start);
        speed = speed + (j == k ? 0.5 : 1) * hessian * midway[j][k];
      }
    }
    const Value variance = abs(midway[i][i]);
    const Value excess =
        square(speed * unsampled) / (variance + (1 - apply(Op::less, 0, variance)));
    speeds.push_back(gate(variance, speed / (1 + square(excess))));
  }
  return speeds;
}

}  // namespace

Motion motion(const Setup& setup, Method method) {
  const auto& [dynamics, jacobian, structure, step, moments] = setup;
  const Terms terms(setup);
  const Value zero = dynamics.graph->constant(0), start = dynamics.time - step.remaining;
  const bool is_euler = method == Method::euler, is_linear = terms.are_linear();

  // The sub-step takes all the remaining time if rate × remaining ≤ reach, and else about
  // reach/rate. The two cases join smoothly, so that the likelihood has two derivatives: the length
  // is remaining (1 + e³)^(-1/12), with e = max((rate × remaining/reach)⁴ - 1, 0).
  const Value fourth_rate =
      dynamics.at(std::vector{Flow(dynamics).fourth_rate()}, dynamics.states, start)[0];
  const Value fourth_reaches =
      is_euler ? zero
               : fourth_rate *
                     square(square(step.remaining / (is_linear ? kLinearReach : kNonlinearReach)));
  const Value excess = apply(Op::max, fourth_reaches - 1, 0);
  const Value length = step.remaining * exp(log(1 + square(excess) * excess) / -12);

  const Substep substep = is_euler    ? by_euler(terms, dynamics.size(), start, length)
                          : is_linear ? exactly(terms, length)
                                      : by_runge_kutta(terms, start, length);
  const auto columns = [&](const ValueMatrix& noise, auto is_wanted) {
    return matrix_of(noise.size(), [&](auto i, auto j) {
      return is_wanted(static_cast<int>(j)) ? noise[i][j] : zero;
    });
  };
  const auto& kicks = structure.kicks;
  StateMoments next = moments;
  for (std::size_t i = 0; i < next.mean.size(); ++i) next.mean[i] = next.mean[i] + substep.moves[i];
  const auto is_gaussian = [&](int state) {
    return std::ranges::count(kicks, state, &Structure::Kick::state) == 0;
  };
  next.covariance = substep.span(columns(substep.noise, is_gaussian)).carry(moments.covariance);
  if (!is_linear) {
    // An Euler step evaluates the drift at its start, before any of its noise is added to P.
    const auto speeds = curvature_drift(setup, columns(substep.noise, is_gaussian), start,
                                        is_euler ? zero : length);
    for (std::size_t i = 0; i < speeds.size(); ++i)
      next.mean[i] = next.mean[i] + length * speeds[i];
  }
  for (std::size_t k = 0; k < kicks.size(); ++k) {
    const auto is_own = [&](int state) { return state == kicks[k].state; };
    next.pending[k] = substep.span(columns(substep.noise, is_own)).carry(moments.pending[k]);
  }
  return {next, step.remaining - length,
          is_euler ? zero : sqrt(sqrt(fourth_rate)) * step.remaining / kNonlinearReach,
          is_linear && !is_euler && kicks.empty()};
}

}  // namespace levyfit::moments
