#include "transition/walk.hpp"

#include <algorithm>
#include <numeric>

#include "graph/scalar_tape.hpp"
#include "simd/scalar.hpp"
#include "transition/edge.hpp"

namespace levyfit {
namespace {

using Cause = SimulationError::Cause;

/// A sub-step's length times the curvature of σ² stays below kVarianceReach, so that σ² is nearly
/// linear over it. The curvature can be infinite at a boundary, so this shortens a sub-step to no
/// less than kShortestSmoothShare of its length.
constexpr double kVarianceReach = 0.02, kShortestSmoothShare = 1. / 256;
/// Each time a sampling step has taken this many sub-steps, the rest are lengthened, so that a
/// stiff step ends at some loss of accuracy. At kMostSteps the simulation fails.
constexpr int kStepsPerCoarsening = 20'000;
constexpr int kMostSteps = 200'000;
/// Sub-steps between two checks for an interrupt: a few milliseconds.
constexpr int kPollSteps = 1 << 13;
/// A hidden value and the random effects have random streams of their own, so that a seed gives the
/// same values whatever the noise is.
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
        random_(simulation.seed, path, draws != Draws::in_turn),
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
    // A sampler may draw ahead in batches if it alone uses the stream. Other noises, a boundary and
    // the rejections of tempered noise all draw in between. Drawing ahead would be valid then too,
    // but would change the path that a seed gives.
    random_.has_one_user = draws != Draws::by_place && dynamics_.size() == 1 && bounded_.empty() &&
                           dynamics_.drivers[0]->traits.stable;
    if (!stepper.carried.empty()) coupling_.emplace(stepper.carried, constants);
    for (const auto& driver : dynamics_.drivers) samplers_.push_back(driver->sampler(constants));
    if (!dynamics_.effects.empty()) set_effects(path);
    if (dynamics_.variation) {
      hidden_random_.emplace(simulation.seed, kHiddenStreams | path, draws == Draws::counter_based);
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
        // The tape holds the last finite state, which tells the direction of the escape.
        const double end = std::copysign(kInfinity, tape_[dynamics_.states[0]] - start_[0]);
        std::fill_n(out + 1, simulation_.samples - row - 1, end);
        return;
      }
      advance_hidden(length);
    }
  }

  double walk_to_exit(const Exit& exit) {
    std::vector<double> state = start_;
    last_ = state.data();
    tape_[stepper_.coarsening] = 1;
    for (double elapsed = 0, length = 0; elapsed - length < exit.horizon; elapsed += length) {
      time_ = exit.start_time + elapsed;
      prepare_substep(state.data(), time_, simulation_.dt, kInfinity);
      // The exit fell anywhere within the last sub-step, so report its midpoint.
      if (!(tape_[stepper_.least_margin] > 0)) return elapsed - length / 2;
      length = tape_[stepper_.length];
      if (elapsed + length == elapsed) fail(Cause::diverged, fastest());
      move(state.data());
      advance_hidden(length);
    }
    return kInfinity;
  }

 private:
  void set_effects(std::size_t path) {
    const std::vector<double>& given = simulation_.random_effects;
    std::optional<stable::Random> random;
    if (given.empty())
      random.emplace(simulation_.seed, kEffectStreams | path, draws_ == Draws::counter_based);
    for (std::size_t k = path * dynamics_.effects.size(); const Value effect : dynamics_.effects) {
      tape_[effect] = random ? random->normal() : given[k++];
    }
  }

  /// Advances the hidden value of a Variation, if there is one.
  void advance_hidden(double elapsed) {
    if (!dynamics_.variation) return;
    double& value = tape_[dynamics_.inputs.back()];
    value = dynamics_.variation->draw_next(constants_, value, elapsed, *hidden_random_);
  }

  /// Evaluates the formulas of a sub-step from `state`. It lasts at most `share`, and at most the
  /// time that is `remaining`.
  void prepare_substep(const double* state, double time, double share, double remaining) {
    if (++steps_taken_ % kPollSteps == 0) poll_();
    tape_[dynamics_.time] = time;
    if (probe_) {
      probe(state);
      share = smooth_length(share, tape_[stepper_.coarsening]);
    }
    // The tolerance keeps rounding error from leaving a tiny last sub-step.
    tape_[stepper_.longest] = remaining < share * (1 + 1e-9) ? remaining : share;
    for (std::size_t i = 0; i < kicks_.size(); ++i) tape_[dynamics_.states[i]] = state[i];
    tape_.run();
  }

  [[noreturn]] void fail(Cause cause, std::size_t state) const {
    throw SimulationError(cause, static_cast<int>(state), last_[state], time_);
  }

  /// Advances `state` over one sampling step, and writes the sample at its end.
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
      const int level = count / kStepsPerCoarsening + 1;
      tape_[stepper_.coarsening] = level * level;
      prepare_substep(state, time + (dt - remaining), share, remaining);
      if (simulation_.may_escape && is_exploding(*state, dt, remaining)) fail(Cause::diverged, 0);
      if (draws_ == Draws::by_place) random_.move_to(piece_ * kMostSteps + count);
      move(state);
      remaining -= tape_[stepper_.length];
    }
  }

  /// Whether the drift of a single state leads outwards so fast that the path has all but diverged.
  /// Following it to an overflow would take thousands of further sub-steps.
  bool is_exploding(double state, double dt, double remaining) {
    constexpr double kExplosive = 1e-6;  // A sub-step shorter than this fraction of the step.
    return kicks_.size() == 1 && tape_[stepper_.length] < std::min(remaining, kExplosive * dt) &&
           tape_[dynamics_.drift[0]] * (state - start_[0]) > 0;
  }

  /// The longest sub-step, up to `share`, over which each σ² is nearly linear.
  double smooth_length(double share, double coarsening) {
    double length = share;
    for (const auto& own : bounded_) {
      if (!is_normal(own.state)) continue;
      length =
          std::min(length, kVarianceReach * coarsening / std::abs(local_sigma(own).curvature()));
    }
    return std::max(length, kShortestSmoothShare * share);
  }

  void move(double* state) {
    // The length is 0 only if the rate of the flow has overflowed.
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

  /// The sum of the `kicks` of all noises, each weighted by its share in this state.
  double mixed(std::size_t state, const std::vector<double>& kicks) {
    double sum = 0;
    for (std::size_t j = 0; j < kicks.size(); ++j) {
      sum += tape_[stepper_.shares[state][j]] * kicks[j];
    }
    return sum;
  }

  /// Sets `ends_` for the states with multiplicative Gaussian noise: by Milstein's correction, or
  /// near a boundary by a draw from the square-root process.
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
      // This end was drawn independently of the kicks. Shift the kicks by their regression on it,
      // so that the other states keep their correlation with this one.
      const double surprise = (ends_[i] - centres_[i] - normal) / deviation;
      for (std::size_t j = 0; j < kicks_.size(); ++j) {
        if (const double share = tape_[stepper_.shares[i][j]]; share != 0) {
          kicks_[j] += share * deviation_of(j) / deviation * deviation_of(j) * surprise;
        }
      }
    }
  }

  /// Draws the end of the sub-step from the square-root process that matches the model where the
  /// drift alone leads. NaN if no such process exists.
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
    const bool absorbs = stepper_.least_margin && !is_inside(own.state, edge);
    return edge + way * draw_square_root(random_, kept, distance - kept, unit, absorbs);
  }

  /// Reflects a state that a kick has carried past a zero of sigma which the exact process cannot
  /// pass. The zero is found by bisection.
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
      if ((stepper_.least_margin && !is_inside(i, end)) || !holds(centres_[i])) continue;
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

  /// Sets the columns of `tape` to `state`, and to the time and the inputs of the sub-step.
  void set_columns(ScalarTape& tape, const double* state) {
    tape[dynamics_.time] = tape_[dynamics_.time];
    for (const Value input : dynamics_.inputs) tape[input] = tape_[input];
    for (std::size_t i = 0; i < kicks_.size(); ++i) tape[dynamics_.states[i]] = state[i];
  }

  void probe(const double* state) {
    set_columns(*probe_, state);
    probe_->run();
  }

  /// Sigma and its derivatives at the state that was probed last.
  LocalSigma local_sigma(const Stepper::Multiplicative& own) {
    return {(*probe_)[own.sigma], (*probe_)[own.first], (*probe_)[own.second]};
  }

  /// Whether the region holds the state that was probed last, with one coordinate moved to `x`.
  bool is_inside(std::size_t state, double x) {
    (*probe_)[dynamics_.states[state]] = x;
    probe_->run();
    return (*probe_)[stepper_.least_margin] > 0;
  }

  /// Whether all the noise that reaches this state is Gaussian, apart from the Poisson `jumps_`.
  bool is_normal(std::size_t state) {
    for (std::size_t j = 0; j < kicks_.size(); ++j) {
      if (tape_[dynamics_.mixing[state][j]] != 0 && tape_[dynamics_.drivers[j]->traits.index] < 2) {
        return false;
      }
    }
    return true;
  }

  /// Whether the `kicks_` that reach this state cannot jump in the given direction.
  bool is_continuous(std::size_t state, bool upwards) {
    for (std::size_t j = 0; j < kicks_.size(); ++j) {
      const double share = tape_[dynamics_.mixing[state][j]];
      if (share == 0 || tape_[dynamics_.drivers[j]->traits.index] == 2) continue;
      if (tape_[stepper_.units[j].jumps[upwards == (share > 0)]] != 0) return false;
    }
    return true;
  }

  /// Throws `diverged` if a term overflowed, and else `invalid_term`. A NaN in one state spreads to
  /// the steps of all, so a state whose own drift is NaN is blamed before the `suspect`.
  [[noreturn]] void diagnose(const double* state, std::size_t suspect) {
    constexpr double kRunaway = 1e30;  // A state this many times its start has diverged.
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
  /// The states with multiplicative noise that do not jump in both directions, so that a zero of
  /// sigma can confine them.
  std::vector<Stepper::Multiplicative> bounded_;
  stable::Random random_;
  std::optional<stable::Random> hidden_random_;
  std::vector<Driver::Sampler> samplers_;
  /// By noise: its kick, and its Poisson jumps. By state: where the drift alone leads, and the end
  /// that `shape_kicks` has set, or NaN.
  std::vector<double> kicks_, jumps_, centres_, ends_;
  std::vector<double> kick_inputs_;
  std::function<void()> poll_;
  const double* last_ = nullptr;
  double time_ = 0;
  std::size_t steps_taken_ = 0;
  /// Counts the pieces (see Averaging) of all steps so far. It positions the stream for
  /// Draws::by_place.
  std::uint64_t piece_ = 0;
};

}  // namespace

void walk(const Stepper& stepper, const Constants& constants, const Simulation& simulation,
          Draws draws, std::size_t path, const std::function<void()>& poll, double* out) {
  Walker(stepper, constants, simulation, draws, path, poll).walk(out);
  if (!stepper.dynamics.measurements.empty() && !simulation.hidden) {
    add_errors(stepper.dynamics, constants, simulation, draws, path, out);
  }
}

double walk_to_exit(const Stepper& stepper, const Constants& constants,
                    const Simulation& simulation, const Exit& exit, std::size_t path,
                    const std::function<void()>& poll) {
  const double time =
      Walker(stepper, constants, simulation, Draws::in_turn, path, poll).walk_to_exit(exit);
  return time <= exit.horizon ? time : kInfinity;
}

}  // namespace levyfit
