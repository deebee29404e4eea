#include "transition/walk.hpp"

#include <algorithm>

#include "graph/derivative.hpp"
#include "graph/scalar_tape.hpp"
#include "simd/scalar.hpp"
#include "transition/flow.hpp"

namespace levyfit {
namespace {

using Cause = SimulationError::Cause;

/// Kicks in each sampling step, at the least: what a kick does to the flow after it then counts.
constexpr double kLeastKicks = 8;
/// The longest sub-step, times the rate of the flow. It leaves errors below a part in a thousand.
constexpr double kReach = 0.05;
/// Past this many sub-steps the rest of a sampling step is hurried: they grow with their number.
constexpr int kUnhurriedSteps = 20'000;
constexpr int kMostSteps = 200'000;
/// Sub-steps between two looks at whether the call should stop: a few milliseconds.
constexpr int kPollSteps = 1 << 13;

/// The edge of a region stays so many scales of a kick away, unless that takes a shorter step than
/// this share of the longest.
constexpr double kClearance = 4, kShortestShare = 1e-5;

/// The longest step in which neither the drift nor the bulk of a noise uses up the margin.
Value safe_length(const Dynamics& dynamics, Value margin) {
  const auto speed = [&](const auto& motion) {
    Value sum = dynamics.graph->constant(0);
    for (std::size_t i = 0; i < dynamics.size(); ++i) {
      sum = sum + derivative(margin, dynamics.states[i]) * motion(i);
    }
    return kClearance * abs(sum) / margin;
  };
  Value rate = speed([&](std::size_t i) { return dynamics.drift[i]; });
  for (std::size_t j = 0; j < dynamics.size(); ++j) {
    const Value kick =
        speed([&](std::size_t i) { return dynamics.mixing[i][j] * dynamics.sigma[j]; });
    rate = apply(Op::max, rate, apply(Op::pow, kick, dynamics.drivers[j]->traits.index));
  }
  return 1 / rate;
}

class Walker {
 public:
  Walker(const Stepper& stepper, const Constants& constants, const Simulation& simulation,
         Draws draws, std::size_t path, std::function<void()> poll)
      : stepper_(stepper),
        dynamics_(stepper.dynamics),
        simulation_(simulation),
        draws_(draws),
        tape_(stepper.outputs, constants),
        random_(simulation.seed, path),
        kicks_(dynamics_.size()),
        poll_(std::move(poll)) {
    for (const auto& driver : dynamics_.drivers) samplers_.push_back(driver->sampler(constants));
  }

  void walk(double* out) {
    const std::size_t size = dynamics_.size();
    std::vector<double> state = simulation_.start;
    std::ranges::copy(state, out);
    for (std::size_t row = 0; row + 1 < simulation_.samples; ++row, out += size) {
      for (std::size_t k = 0; k < dynamics_.inputs.size(); ++k) {
        tape_[dynamics_.inputs[k]] = simulation_.inputs[k][row];
      }
      last_ = out;
      const auto& times = simulation_.times;
      time_ = times.empty() ? static_cast<double>(row) * simulation_.dt : times[row];
      cross_step(state.data(), times.empty() ? simulation_.dt : times[row + 1] - time_, out + size);
    }
  }

  double walk_to_exit(double horizon) {
    std::vector<double> state = simulation_.start;
    last_ = state.data();
    tape_[stepper_.longest] = simulation_.dt;
    tape_[stepper_.hurry] = 1;
    for (double length = 0; time_ - length < horizon; time_ += length) {
      look_from(state.data(), time_);
      // A jump falls anywhere in its step.
      if (!(tape_[stepper_.room] > 0)) return time_ - length / 2;
      length = tape_[stepper_.length];
      if (time_ + length == time_) fail(Cause::diverged, fastest());
      move(state.data());
    }
    return kInfinity;
  }

 private:
  void look_from(const double* state, double time) {
    if (++steps_taken_ % kPollSteps == 0) poll_();
    tape_[dynamics_.time] = time;
    for (std::size_t i = 0; i < kicks_.size(); ++i) tape_[dynamics_.states[i]] = state[i];
    tape_.run();
  }

  [[noreturn]] void fail(Cause cause, std::size_t state) const {
    throw SimulationError(cause, static_cast<int>(state), last_[state], time_);
  }

  /// Writes the sample at the end of the step.
  void cross_step(double* state, double dt, double* sample) {
    const auto& [cuts, weights] = stepper_.averaging;
    for (std::size_t k = 0; k < cuts.size(); ++k) {
      if (k > 0) {
        cross_piece(state, time_ + cuts[k - 1] * dt, (cuts[k] - cuts[k - 1]) * dt,
                    dt / stepper_.kicks);
      }
      for (std::size_t i = 0; i < kicks_.size(); ++i) sample[i] += weights[k][i] * state[i];
    }
    if (simulation_.hidden) std::copy_n(state, kicks_.size(), sample);
  }

  void cross_piece(double* state, double time, double dt, double share) {
    ++piece_;
    double remaining = dt;
    for (int count = 0; remaining > 0; ++count) {
      if (count == kMostSteps) fail(Cause::too_stiff, fastest());
      // The slack keeps rounding from leaving a sliver of the step.
      tape_[stepper_.longest] = remaining < share * (1 + 1e-9) ? remaining : share;
      const int haste = count / kUnhurriedSteps + 1;
      tape_[stepper_.hurry] = haste * haste;
      look_from(state, time + (dt - remaining));
      if (draws_ == Draws::by_place) random_.move_to(piece_ * kMostSteps + count);
      move(state);
      remaining -= tape_[stepper_.length];
    }
  }

  void move(double* state) {
    // A rate that has overflowed leaves no time to step through.
    if (tape_[stepper_.length] == 0) fail(Cause::diverged, fastest());
    for (std::size_t i = 0; i < kicks_.size(); ++i) {
      const double scale = tape_[stepper_.scales[i]];
      if (!(scale >= 0) || std::isnan(tape_[stepper_.steps[i].displacement])) diagnose(state, i);
      kick_inputs_.clear();
      for (const Value input : stepper_.kick_inputs[i]) kick_inputs_.push_back(tape_[input]);
      const auto [variate, jumps] = samplers_[i](random_, kick_inputs_.data());
      if (std::isnan(variate)) diagnose(state, i);
      kicks_[i] = scale * (variate + tape_[stepper_.steps[i].shift]) + jumps;
    }
    for (std::size_t i = 0; i < kicks_.size(); ++i) {
      state[i] += tape_[stepper_.steps[i].displacement];
      for (std::size_t j = 0; j < kicks_.size(); ++j) {
        state[i] += tape_[dynamics_.mixing[i][j]] * kicks_[j];
      }
      if (!std::isfinite(state[i])) fail(Cause::diverged, i);
    }
  }

  /// Tells a term that overflowed from one that is undefined. The fault of one state spreads to
  /// the steps of all, so its own terms are looked at first.
  [[noreturn]] void diagnose(const double* state, std::size_t suspect) {
    constexpr double kRunaway = 1e30;  // Times the start: no model is meant to go there.
    for (std::size_t i = 0; i < kicks_.size(); ++i) {
      const bool far = std::abs(state[i]) > kRunaway * (1 + std::abs(simulation_.start[i]));
      if (far || std::isinf(tape_[dynamics_.drift[i]])) fail(Cause::diverged, i);
      if (std::isnan(tape_[dynamics_.drift[i]])) suspect = i;
    }
    fail(Cause::invalid_term, suspect);
  }

  std::size_t fastest() {
    const auto speed = [&](Value drift) { return std::abs(tape_[drift]); };
    return std::ranges::max_element(dynamics_.drift, {}, speed) - dynamics_.drift.begin();
  }

  const Stepper& stepper_;
  const Dynamics& dynamics_;
  const Simulation& simulation_;
  Draws draws_;
  ScalarTape tape_;
  stable::Random random_;
  std::vector<Driver::Sampler> samplers_;
  std::vector<double> kicks_, kick_inputs_;
  std::function<void()> poll_;
  const double* last_ = nullptr;
  double time_ = 0;
  std::size_t steps_taken_ = 0;
  /// Counts the pieces of all steps.
  std::uint64_t piece_ = 0;
};

}  // namespace

Stepper::Stepper(const Model& model, Method method, int inputs, bool general,
                 std::span<const Expression> margins)
    : dynamics(model, inputs, general),
      averaging(dynamics.gauges, dynamics.size()),
      longest(dynamics.graph->new_column()),
      hurry(dynamics.graph->new_column()),
      length(longest) {
  Lowering lower(*dynamics.graph, static_cast<int>(dynamics.size()), 0);
  for (const Expression& expression : margins) {
    const Value margin = lower(expression);
    room = room ? apply(Op::min, room, margin) : margin;
    length = apply(Op::min, length, safe_length(dynamics, margin) + kShortestShare * longest);
  }
  if (method == Method::euler) {
    steps = euler_steps(dynamics, length);
  } else {
    const Flow flow(dynamics);
    // Mixed noises are stretched by the slopes of several states, which no single step follows.
    if (!flow.exact() || !model.mixing.empty()) {
      kicks = kLeastKicks;
      length = apply(Op::min, length, kReach * hurry / sqrt(sqrt(flow.fourth_rate())));
    }
    steps = flow.single_step(length, true);
  }
  outputs = {length};
  if (room) outputs.push_back(room);
  for (std::size_t i = 0; i < steps.size(); ++i) {
    scales.push_back(steps[i].sigma * exp(steps[i].log_stretch));
    outputs.insert(outputs.end(), {steps[i].displacement, steps[i].shift, scales[i]});
    kick_inputs.push_back(dynamics.drivers[i]->kick_inputs(steps[i].log_stretch, length));
    outputs.insert(outputs.end(), kick_inputs[i].begin(), kick_inputs[i].end());
  }
}

void walk(const Stepper& stepper, const Constants& constants, const Simulation& simulation,
          Draws draws, std::size_t path, const std::function<void()>& poll, double* out) {
  Walker(stepper, constants, simulation, draws, path, poll).walk(out);
  if (!stepper.dynamics.gauges.empty() && !simulation.hidden) {
    add_errors(stepper.dynamics, constants, simulation, path, out);
  }
}

double walk_to_exit(const Stepper& stepper, const Constants& constants,
                    const Simulation& simulation, double horizon, std::size_t path,
                    const std::function<void()>& poll) {
  const double time =
      Walker(stepper, constants, simulation, Draws::in_turn, path, poll).walk_to_exit(horizon);
  return time <= horizon ? time : kInfinity;
}

}  // namespace levyfit
