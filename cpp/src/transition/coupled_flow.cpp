#include "transition/coupled_flow.hpp"

#include <algorithm>

#include "graph/derivative.hpp"

namespace levyfit {
namespace {

/// Limit on a sub-step's length times the rate of the flow. Up to here `short_span` is good to 1%.
constexpr double kLongestCovarianceReach = 1;

std::vector<Value> displacements(const std::vector<Step>& steps) {
  std::vector<Value> moves;
  for (const Step& step : steps) moves.push_back(step.displacement);
  return moves;
}

bool reads_state_or_time(const Dynamics& dynamics, const ValueMatrix& terms) {
  const auto reads = [&](Value variable) {
    return std::ranges::any_of(
        terms, [&](const auto& row) { return dynamics.reads(row, variable.node().index); });
  };
  return reads(dynamics.time) || std::ranges::any_of(dynamics.states, reads);
}

}  // namespace

CoupledFlow::CoupledFlow(const Dynamics& dynamics) : dynamics_(dynamics), flow_(dynamics) {
  const std::size_t size = dynamics.size();
  jacobian_ = matrix_of(
      size, [&](auto i, auto j) { return derivative(dynamics.drift[i], dynamics.states[j]); });
  noise_ =
      matrix_of(size, [&](auto i, auto j) { return dynamics.mixing[i][j] * dynamics.sigma[j]; });
  for (std::size_t i = 0; i < size; ++i) {
    for (std::size_t j = 0; j < size; ++j) {
      // A noise that drives two states couples them if they damp it at different rates.
      const bool is_split =
          !dynamics.mixing[i][j].is(0) && jacobian_[i][i].id != jacobian_[j][j].id;
      is_coupled_ |= i != j && (is_split || !jacobian_[i][j].is(0));
    }
  }
  follows_covariance_ =
      is_coupled_ && size <= kMostLyapunovStates &&
      std::ranges::all_of(dynamics.drivers, [](const auto& one) { return one->traits.wiener; });
  exact_with_substeps_ = follows_covariance_ ? !reads_state_or_time(dynamics, jacobian_) &&
                                                   !reads_state_or_time(dynamics, noise_)
                                             : flow_.exact_with_substeps() && !is_coupled_;
  exact_ = exact_with_substeps_ && !dynamics.reads(dynamics.drift, dynamics.time.node().index);
}

ValueMatrix CoupledFlow::after(const ValueMatrix& terms, const std::vector<Value>& moves,
                               Value elapsed) const {
  std::vector<Value> state = dynamics_.states;
  for (std::size_t i = 0; i < state.size(); ++i) state[i] = state[i] + moves[i];
  ValueMatrix result;
  for (const auto& row : terms)
    result.push_back(dynamics_.at(row, state, dynamics_.time + elapsed));
  return result;
}

LinearSpan CoupledFlow::linearised(const std::vector<Value>& from, const std::vector<Value>& to,
                                   Value elapsed, Value length) const {
  std::vector<Value> middle;
  for (std::size_t i = 0; i < from.size(); ++i) middle.push_back((from[i] + to[i]) / 2);
  const Value when = elapsed + length / 2;
  return short_span(after(jacobian_, middle, when), after(noise_, middle, when), length);
}

std::vector<Step> CoupledFlow::single_step(Value length) const {
  if (!follows_covariance_) return kicked_at_mid_step(flow_.single_step(length), length);
  if (exact_) {
    const LinearSpan span = any_span(jacobian_, noise_, length);
    std::vector<Value> moves;
    for (const auto& row : span.integral) moves.push_back(dot_product(row, dynamics_.drift));
    return normal_steps(moves, span.covariance);
  }
  const Value zero = dynamics_.graph->constant(0);
  const std::vector<Value> moves = displacements(flow_.single_step(length));
  return normal_steps(moves,
                      linearised(std::vector(moves.size(), zero), moves, zero, length).covariance);
}

std::size_t CoupledFlow::progress_size() const {
  const std::size_t size = follows_covariance_ ? dynamics_.size() : 0;
  return flow_.progress_size() + size * (size + 1) / 2;
}

ValueMatrix CoupledFlow::covariance_in(const Progress& progress) const {
  return matrix_of(dynamics_.size(), [&](auto i, auto j) {
    const auto [column, row] = std::minmax(i, j);
    return progress[flow_.progress_size() + row * (row + 1) / 2 + column];
  });
}

CoupledFlow::Progress CoupledFlow::advance(const Progress& progress, Value length,
                                           Value reach) const {
  if (!follows_covariance_) return flow_.advance(progress, length, reach);
  Progress next = flow_.advance(progress, length, apply(Op::min, reach, kLongestCovarianceReach));
  const ValueMatrix covariance = linearised(displacements(flow_.finish(progress, length)),
                                            displacements(flow_.finish(next, length)),
                                            length - progress[0], progress[0] - next[0])
                                     .carry(covariance_in(progress));
  for (std::size_t i = 0; i < covariance.size(); ++i) {
    next.insert(next.end(), covariance[i].begin(), covariance[i].begin() + i + 1);
  }
  return next;
}

std::vector<Step> CoupledFlow::finish(const Progress& progress, Value length) const {
  const std::vector<Step> steps = flow_.finish(progress, length);
  return follows_covariance_ ? normal_steps(displacements(steps), covariance_in(progress))
                             : kicked_at_mid_step(steps, length);
}

// Factorises the covariance as P = L D Lᵀ, with ones on the diagonal of L. D holds the variance of
// each state given the earlier states, and L becomes the shares of the Crossing.
std::vector<Step> CoupledFlow::normal_steps(const std::vector<Value>& moves,
                                            ValueMatrix covariance) const {
  const std::size_t size = moves.size();
  const Value zero = dynamics_.graph->constant(0);
  std::vector<Step> steps;
  for (std::size_t i = 0; i < size; ++i) {
    // The covariance holds only the square of sigma. A scale of 0 keeps a negative sigma invalid.
    const Value validity = 1 - apply(Op::less, dynamics_.sigma[i], 0);
    steps.push_back({moves[i], validity, zero, zero, {std::vector(size, zero), {}, true}});
  }
  for (std::size_t k = 0; k < size; ++k) {
    if (dynamics_.is_noise_free(k)) continue;
    steps[k].log_stretch = log(covariance[k][k]) / 2;
    for (std::size_t i = k + 1; i < size; ++i) {
      const Value share = steps[i].crossing.shares[k] = covariance[i][k] / covariance[k][k];
      for (std::size_t j = k + 1; j <= i; ++j) {
        covariance[i][j] = covariance[i][j] - share * covariance[j][k];
      }
    }
  }
  return steps;
}

// The Jacobian is taken at the end of the step, since a steep drift has damped the earlier noise.
std::vector<Step> CoupledFlow::kicked_at_mid_step(std::vector<Step> steps, Value length) const {
  if (!is_coupled_) return steps;
  const ValueMatrix jacobian = after(jacobian_, displacements(steps), length);
  for (std::size_t i = 0; i < steps.size(); ++i) {
    const Value growth = jacobian[i][i] * length;
    // How long the other states' kicks act on this state: half the step, or about its relaxation
    // time if that is shorter.
    const Value exposure = length / 2 * exprel(growth / 2);
    for (const Value slope : jacobian[i]) steps[i].crossing.shares.push_back(exposure * slope);
    steps[i].crossing.damping = exprel(growth);
  }
  return steps;
}

}  // namespace levyfit
