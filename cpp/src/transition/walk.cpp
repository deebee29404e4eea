#include "transition/walk.hpp"

#include <algorithm>
#include <numeric>

#include "graph/scalar_tape.hpp"
#include "simd/scalar.hpp"
#include "transition/edge.hpp"

namespace levyfit {
namespace {

using Cause = SimulationError::Cause;

/// The longest sub-step, times the curvature of σ². That can be infinite at an edge, so it shortens
/// a sub-step to no less than this share.
constexpr double kVarianceReach = 0.02, kShortestSmoothShare = 1. / 256;
/// Past this many sub-steps the rest of a sampling step is hurried: they grow with their number.
constexpr int kUnhurriedSteps = 20'000;
constexpr int kMostSteps = 200'000;
/// Sub-steps between two looks at whether the call should stop: a few milliseconds.
constexpr int kPollSteps = 1 << 13;
/// A hidden value and the random effects have streams of their own, so that they are the same
/// whatever the noise is.
constexpr std::uint64_t kHiddenStreams = std::uint64_t{1} << 62;
constexpr std::uint64_t kEffectStreams = std::uint64_t{1} << 61;

std::vector<double> start_of(std::size_t path, const Simulation& simulation, std::size_t states) {
  const auto first =
      simulation.start.begin() + (simulation.start.size() > states ? path * states : 0);
  return {first, first + states};
}

class Walker {
 public:
  Walker(const Stepper& stepper, const Constants& constants, const Simulation& simulation,
         Draws draws, std::size_t path, std::function<void()> poll)
      : stepper_(stepper),
        dynamics_(stepper.dynamics),
        constants_(constants),
        start_(start_of(path, simulation, stepper.dynamics.size())),
        simulation_(simulation),
        draws_(draws),
        tape_(stepper.outputs, constants),
        random_(simulation.seed, path),
        kicks_(dynamics_.size()),
        jumps_(kicks_),
        centres_(kicks_),
        ends_(kicks_),
        poll_(std::move(poll)) {
    for (const auto& own : stepper.multiplicative) {
      if (is_continuous(own.state, false) || is_continuous(own.state, true))
        bounded_.push_back(own);
    }
    if (!bounded_.empty()) probe_.emplace(stepper.probes, constants);
    // Other noises, an edge and tempering's rejections all take draws in between. Drawing ahead of
    // those would be valid too, but would change the path that a seed gives.
    random_.has_one_user = draws == Draws::in_turn && dynamics_.size() == 1 && bounded_.empty() &&
                           dynamics_.drivers[0]->traits.stable;
    if (!stepper.carried.empty()) coupling_.emplace(stepper.carried, constants);
    for (const auto& driver : dynamics_.drivers) samplers_.push_back(driver->sampler(constants));
    if (!dynamics_.effects.empty()) set_effects(path);
    if (dynamics_.variation) {
      hidden_random_.emplace(simulation.seed, kHiddenStreams | path);
      const auto given = simulation.first_hidden_value;
      tape_[dynamics_.inputs.back()] =
          given ? *given : dynamics_.variation->draw_first(constants, *hidden_random_);
    }
  }

  void walk(double* out) {
    const std::size_t size = dynamics_.size();
    std::vector<double> state = start_;
    std::ranges::copy(state, out);
    for (std::size_t row = 0; row + 1 < simulation_.samples; ++row, out += size) {
      for (std::size_t k = 0; k < simulation_.inputs.size(); ++k) {
        tape_[dynamics_.inputs[k]] = simulation_.inputs[k][row];
      }
      last_ = out;
      const auto& times = simulation_.times;
      time_ = times.empty() ? static_cast<double>(row) * simulation_.dt : times[row];
      const double length = times.empty() ? simulation_.dt : times[row + 1] - time_;
      try {
        cross_step(state.data(), length, out + size);
      } catch (const SimulationError& error) {
        if (!simulation_.may_escape || size > 1 || error.cause != Cause::diverged) throw;
        // The last sub-step began where the state was still finite.
        const double end = std::copysign(kInfinity, tape_[dynamics_.states[0]] - start_[0]);
        std::fill_n(out + 1, simulation_.samples - row - 1, end);
        return;
      }
      vary(length);
    }
  }

  double walk_to_exit(double horizon) {
    std::vector<double> state = start_;
    last_ = state.data();
    tape_[stepper_.hurry] = 1;
    for (double length = 0; time_ - length < horizon; time_ += length) {
      look_from(state.data(), time_, simulation_.dt, kInfinity);
      // A jump falls anywhere in its step.
      if (!(tape_[stepper_.room] > 0)) return time_ - length / 2;
      length = tape_[stepper_.length];
      if (time_ + length == time_) fail(Cause::diverged, fastest());
      move(state.data());
      vary(length);
    }
    return kInfinity;
  }

 private:
  void set_effects(std::size_t path) {
    const std::vector<double>& given = simulation_.random_effects;
    std::optional<stable::Random> random;
    if (given.empty()) random.emplace(simulation_.seed, kEffectStreams | path);
    for (std::size_t k = path * dynamics_.effects.size(); const Value effect : dynamics_.effects) {
      tape_[effect] = random ? random->normal() : given[k++];
    }
  }

  /// Moves any hidden value on.
  void vary(double elapsed) {
    if (!dynamics_.variation) return;
    double& value = tape_[dynamics_.inputs.back()];
    value = dynamics_.variation->draw_next(constants_, value, elapsed, *hidden_random_);
  }

  /// Prepares a sub-step that lasts at most `share`, and at most the time that is `remaining`.
  void look_from(const double* state, double time, double share, double remaining) {
    if (++steps_taken_ % kPollSteps == 0) poll_();
    tape_[dynamics_.time] = time;
    if (probe_) {
      probe(state);
      share = smooth_length(share, tape_[stepper_.hurry]);
    }
    // The slack keeps rounding from leaving a sliver of the step.
    tape_[stepper_.longest] = remaining < share * (1 + 1e-9) ? remaining : share;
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
      const int haste = count / kUnhurriedSteps + 1;
      tape_[stepper_.hurry] = haste * haste;
      look_from(state, time + (dt - remaining), share, remaining);
      if (simulation_.may_escape && is_exploding(*state, dt, remaining)) fail(Cause::diverged, 0);
      if (draws_ == Draws::by_place) random_.move_to(piece_ * kMostSteps + count);
      move(state);
      remaining -= tape_[stepper_.length];
    }
  }

  /// Whether the drift of the one state leads outwards, so fast that it has all but diverged.
  /// Following it to an overflow would take thousands of further sub-steps.
  bool is_exploding(double state, double dt, double remaining) {
    constexpr double kExplosive = 1e-6;  // The length of a sub-step, as a share of the step.
    return kicks_.size() == 1 && tape_[stepper_.length] < std::min(remaining, kExplosive * dt) &&
           tape_[dynamics_.drift[0]] * (state - start_[0]) > 0;
  }

  /// The longest sub-step, up to `share`, over which each σ² is nearly linear.
  double smooth_length(double share, double hurry) {
    double length = share;
    for (const auto& own : bounded_) {
      if (!is_normal(own.state)) continue;
      length = std::min(length, kVarianceReach * hurry / std::abs(local_sigma(own).curvature()));
    }
    return std::max(length, kShortestSmoothShare * share);
  }

  void move(double* state) {
    // A rate that has overflowed leaves no time to step through.
    if (tape_[stepper_.length] == 0) fail(Cause::diverged, fastest());
    const std::size_t size = kicks_.size();
    for (std::size_t i = 0; i < size; ++i) {
      const double scale = tape_[stepper_.scales[i]];
      if (!(scale >= 0) || std::isnan(tape_[stepper_.steps[i].displacement])) diagnose(state, i);
      kick_inputs_.clear();
      for (const Value input : stepper_.kick_inputs[i]) kick_inputs_.push_back(tape_[input]);
      const auto [variate, jumps] = samplers_[i](random_, kick_inputs_.data());
      if (std::isnan(variate)) diagnose(state, i);
      kicks_[i] = scale * (variate + tape_[stepper_.steps[i].shift]);
      jumps_[i] = jumps;
      centres_[i] = state[i] + tape_[stepper_.steps[i].displacement];
    }
    std::ranges::fill(ends_, kNaN);
    if (!bounded_.empty()) shape_kicks(state);
    for (std::size_t i = 0; i < size; ++i) {
      state[i] = std::isnan(ends_[i]) ? centres_[i] + mixed(i, kicks_) : ends_[i];
      state[i] += mixed(i, jumps_);
    }
    if (coupling_) carry_kicks(state);
    if (!bounded_.empty()) reflect(state);
    for (std::size_t i = 0; i < size; ++i) {
      if (!std::isfinite(state[i])) fail(Cause::diverged, i);
    }
  }

  /// What a state gets of the `kicks` of all noises.
  double mixed(std::size_t state, const std::vector<double>& kicks) {
    double sum = 0;
    for (std::size_t j = 0; j < kicks.size(); ++j) {
      sum += tape_[stepper_.shares[state][j]] * kicks[j];
    }
    return sum;
  }

  /// Sets `ends_` for the states whose kicks are normal, but for their dependence on sigma.
  void shape_kicks(const double* start) {
    for (const auto& own : bounded_) {
      const std::size_t i = own.state;
      if (!is_normal(i)) continue;
      const auto deviation_of = [&](std::size_t j) {
        return tape_[stepper_.scales[j]] * std::sqrt(tape_[stepper_.units[j].variance]);
      };
      double deviation = 0;
      for (std::size_t j = 0; j < kicks_.size(); ++j) {
        if (const double share = tape_[stepper_.shares[i][j]]; share != 0) {
          deviation = std::hypot(deviation, share * deviation_of(j));
        }
      }
      const double normal = mixed(i, kicks_);
      probe(start);
      if (const LocalSigma sigma = local_sigma(own); !sigma.is_near_edge(deviation)) {
        ends_[i] = centres_[i] + sigma.skewed(normal, deviation, tape_[stepper_.length]);
        continue;
      }
      if (std::isnan(ends_[i] = end_near_edge(own, start[i]))) continue;
      // That end is a new draw. The noises follow it by regression, which keeps their correlation.
      const double surprise = (ends_[i] - centres_[i] - normal) / deviation;
      for (std::size_t j = 0; j < kicks_.size(); ++j) {
        if (const double share = tape_[stepper_.shares[i][j]]; share != 0) {
          kicks_[j] += share * deviation_of(j) / deviation * deviation_of(j) * surprise;
        }
      }
    }
  }

  /// A step of the square-root process that matches the model at the centre; NaN if none does.
  double end_near_edge(const Stepper::Multiplicative& own, double start) {
    probe(centres_.data());
    const LocalSigma sigma = local_sigma(own);
    const double centre = centres_[own.state], edge = sigma.edge(centre);
    const double way = centre > edge ? 1 : -1, distance = way * (centre - edge);
    if (!(sigma.value > 0 && distance > 0)) return centre;
    const double length = tape_[stepper_.length], growth = length * (*probe_)[own.slope];
    const double kept = std::clamp(way * (start - edge) * std::exp(growth), 0.0, distance);
    const double unit = sigma.value * (sigma.value / distance) * length * exprel(growth) / 2;
    if (!(unit > 0 && std::isfinite(unit + distance))) return kNaN;
    const bool absorbs = stepper_.room && !is_inside(own.state, edge);
    return edge + way * draw_square_root(random_, kept, distance - kept, unit, absorbs);
  }

  /// A kick that has passed an edge, which the process itself cannot pass, is mirrored there.
  void reflect(double* state) {
    probe(state);
    for (const auto& own : bounded_) {
      const std::size_t i = own.state;
      const auto holds = [&](double x) {
        (*probe_)[dynamics_.states[i]] = x;
        probe_->run();
        return (*probe_)[dynamics_.sigma[i]] >= 0;
      };
      const double end = state[i];
      if (holds(end) || mixed(i, jumps_) != 0 || !is_continuous(i, end > centres_[i])) continue;
      if ((stepper_.room && !is_inside(i, end)) || !holds(centres_[i])) continue;
      double inside = centres_[i], outside = end;
      for (int round = 0; round < std::numeric_limits<double>::digits; ++round) {
        const double midpoint = std::midpoint(inside, outside);
        (holds(midpoint) ? inside : outside) = midpoint;
      }
      const double image = holds(2 * inside - end) ? 2 * inside - end : inside;
      if (holds(image) && local_sigma(own).confines(std::abs(image - inside), centres_[i])) {
        state[i] = image;
      }
    }
  }

  void carry_kicks(double* state) {
    ScalarTape& tape = *coupling_;
    set_columns(tape, state);
    tape[stepper_.longest] = tape_[stepper_.length];
    for (std::size_t i = 0; i < kicks_.size(); ++i) tape[stepper_.centres[i]] = centres_[i];
    tape.run();
    for (std::size_t i = 0; i < kicks_.size(); ++i) state[i] += tape[stepper_.carried[i]];
  }

  /// Puts a tape at `state`, with the time and the inputs of the sub-step.
  void set_columns(ScalarTape& tape, const double* state) {
    tape[dynamics_.time] = tape_[dynamics_.time];
    for (const Value input : dynamics_.inputs) tape[input] = tape_[input];
    for (std::size_t i = 0; i < kicks_.size(); ++i) tape[dynamics_.states[i]] = state[i];
  }

  void probe(const double* state) {
    set_columns(*probe_, state);
    probe_->run();
  }

  /// At the state that was probed last.
  LocalSigma local_sigma(const Stepper::Multiplicative& own) {
    return {(*probe_)[own.sigma], (*probe_)[own.first], (*probe_)[own.second]};
  }

  /// Whether the region holds the state that was probed last, with one coordinate moved to `x`.
  bool is_inside(std::size_t state, double x) {
    (*probe_)[dynamics_.states[state]] = x;
    probe_->run();
    return (*probe_)[stepper_.room] > 0;
  }

  /// Whether all that a state gets of the noises is normal, apart from `jumps_`.
  bool is_normal(std::size_t state) {
    for (std::size_t j = 0; j < kicks_.size(); ++j) {
      if (tape_[dynamics_.mixing[state][j]] != 0 && tape_[dynamics_.drivers[j]->traits.index] < 2) {
        return false;
      }
    }
    return true;
  }

  /// Whether the `kicks_` of a state hold no jump in that direction.
  bool is_continuous(std::size_t state, bool upwards) {
    for (std::size_t j = 0; j < kicks_.size(); ++j) {
      const double share = tape_[dynamics_.mixing[state][j]];
      if (share == 0 || tape_[dynamics_.drivers[j]->traits.index] == 2) continue;
      if (tape_[stepper_.units[j].jumps[upwards == (share > 0)]] != 0) return false;
    }
    return true;
  }

  /// Tells a term that overflowed from one that is undefined. The fault of one state spreads to
  /// the steps of all, so its own terms are looked at first.
  [[noreturn]] void diagnose(const double* state, std::size_t suspect) {
    constexpr double kRunaway = 1e30;  // Times the start: no model is meant to go there.
    for (std::size_t i = 0; i < kicks_.size(); ++i) {
      const bool far = std::abs(state[i]) > kRunaway * (1 + std::abs(start_[i]));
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
  const Constants& constants_;
  std::vector<double> start_;
  const Simulation& simulation_;
  Draws draws_;
  ScalarTape tape_;
  std::optional<ScalarTape> probe_, coupling_;
  /// The multiplicative states that jumps do not throw both ways, so that an edge can hold them.
  std::vector<Stepper::Multiplicative> bounded_;
  stable::Random random_;
  std::optional<stable::Random> hidden_random_;
  std::vector<Driver::Sampler> samplers_;
  /// By noise: its kick, and its Poisson jumps. By state: where the drift leads, and the end of a
  /// kick that is not simply added.
  std::vector<double> kicks_, jumps_, centres_, ends_;
  std::vector<double> kick_inputs_;
  std::function<void()> poll_;
  const double* last_ = nullptr;
  double time_ = 0;
  std::size_t steps_taken_ = 0;
  /// Counts the pieces of all steps.
  std::uint64_t piece_ = 0;
};

}  // namespace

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
