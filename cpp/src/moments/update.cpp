// The update step of the moment filter: conditioning on the samples of one row.
//
// The residuals are a normal vector plus the heavy-tailed noise increments (kicks), each along a
// direction of its own. A linear map (the unmixing) leaves at most one kick in each residual. That
// kick equals the residual less its normal part, so given the residuals the states are linear in
// normal variables. The filter conditions on the unmixed residuals in turn, and after each returns
// to a normal law by moment matching.
#include <algorithm>
#include <numbers>

#include "moments/equations.hpp"
#include "moments/innovation.hpp"
#include "transition/flow.hpp"

namespace levyfit::moments {
namespace {

/// A kick of more than this many standard deviations of the noise's bulk counts as a jump.
constexpr double kJumpSize = 3;

/// A pending kick (see StateMoments::pending), scaled to its effect on its sample.
struct SeenKick {
  KickLaw law;
  /// By variable: how much the kick changes it for a unit change of the sample. All are 0 if the
  /// sample is missing.
  std::vector<Value> direction;
  /// The time of the kick is unknown, so its effect scatters about `direction`. This is the
  /// covariance of that scatter, per unit of the squared kick.
  ValueMatrix scatter;
  /// The variance of the bulk of the kick, and its ratio to the variance that Gaussian noise would
  /// give.
  Value bulk, bulk_factor;
};

// The pending variance gives the mean sigma over the time since the last sample. The kick has the
// law that the flow method gives for this sigma, and for the slope of the state's drift at the end
// of the step.
SeenKick see_kick(const Setup& setup, std::size_t k) {
  const auto [state, sample] = setup.structure.kicks[k];
  const Driver& driver = *setup.dynamics.drivers[state];
  const ValueMatrix& pending = setup.moments.pending[k];
  const int seen = setup.structure.samples[sample].variable;
  const Value present = setup.step.samples[sample].present;
  const Value elapsed = setup.step.samples[sample].elapsed;
  const Value growth = setup.jacobian[state][state] * elapsed, one = growth.graph->constant(1);
  const Step flow = Flow::linear_step(driver, one, one, growth, elapsed);
  const Value factor = exp(flow.log_stretch - (log(elapsed) + log(exprel(2 * growth))) / 2);

  const Value variance = pending[seen][seen] + (1 - present);
  const Value sign = seen == state ? one : 1 - 2 * apply(Op::less, pending[seen][state], 0);
  std::vector<Value> direction;
  for (const Value entry : pending[seen]) direction.push_back(present * entry / variance);
  const ValueMatrix scatter = matrix_of(pending.size(), [&](auto i, auto j) {
    return present * pending[i][j] / variance - direction[i] * direction[j];
  });
  // For a Gaussian noise with rare jumps (index 2), `widths` gives the spread of the jumps, but the
  // bulk has a spread of 1.
  const Value spread = driver.traits.index.is(2) ? one : driver.widths(elapsed).spread;
  const Value bulk_factor = square(spread * factor);
  return {{driver, sign * sqrt(variance) * factor, flow.shift, elapsed},
          direction,
          scatter,
          bulk_factor * variance,
          bulk_factor};
}

/// The joint normal law of the normal parts of the states, followed by those of the unmixed
/// residuals.
class JointNormal {
 public:
  JointNormal(const Setup& setup, const std::vector<SeenKick>& kicks);

  /// Conditions on the residual of one sample, which holds `kick` unless that is null.
  void condition_on(std::size_t sample, const SeenKick* kick, Update& result);

  Value state_mean(std::size_t state) const { return mean_[state]; }
  Value state_covariance(std::size_t i, std::size_t j) const { return covariance_[i][j]; }
  Value log_jacobian() const { return log_jacobian_; }

 private:
  /// map × covariance × mapᵀ: what the variables, or the measurement errors, add to the joint
  /// covariance.
  static ValueMatrix mapped(const ValueMatrix& map, const ValueMatrix& covariance);

  const Setup& setup_;
  std::size_t states_;
  /// By entry of the joint vector: its weights on the variables.
  ValueMatrix by_variable_;
  std::vector<Value> mean_;
  ValueMatrix covariance_;
  /// By sample: the unmixed residual; and a uniform jitter over its rounding interval, with the
  /// variance of that jitter. The jitter enters only Update::probabilities.
  std::vector<Value> residuals_, dithers_, dither_variances_;
  Value log_jacobian_;
};

ValueMatrix JointNormal::mapped(const ValueMatrix& map, const ValueMatrix& covariance) {
  ValueMatrix product(map.size());
  for (std::size_t i = 0; i < map.size(); ++i) {
    for (const auto& row : covariance) product[i].push_back(dot_product(map[i], row));
  }
  return symmetric_product(product, map);
}

JointNormal::JointNormal(const Setup& setup, const std::vector<SeenKick>& kicks)
    : setup_(setup), states_(setup.dynamics.size()) {
  const auto& [dynamics, jacobian, structure, step, moments] = setup;
  const std::size_t count = structure.samples.size();
  const Value zero = dynamics.graph->constant(0);
  std::vector<Value> raw, dithers, dither_variances;
  ValueMatrix errors(count, std::vector(count, zero)), normal = moments.covariance;
  ValueMatrix mixing = identity_matrix(*dynamics.graph, count);
  for (std::size_t k = 0; k < count; ++k) {
    const StateMeasurement& measurement = dynamics.measurements[structure.samples[k].state];
    const StepColumns::Sample& own = step.samples[k];
    raw.push_back(own.present * (own.value - moments.mean[structure.samples[k].variable]));
    dithers.push_back(own.present * measurement.rounding * own.dither);
    dither_variances.push_back(own.present * (measurement.rounding * measurement.rounding / 12));
    const Value variance = measurement.variance();
    errors[k][k] =
        gate(own.present, substitute({&variance, 1}, dynamics.inputs, step.end_inputs)[0]);
  }
  for (std::size_t j = 0; j < kicks.size(); ++j) {
    const std::size_t own = structure.kicks[j].sample;
    normal = normal + kicks[j].bulk * kicks[j].scatter;
    for (std::size_t k = 0; k < count; ++k) {
      if (k == own) continue;
      const int seen = structure.samples[k].variable;
      mixing[k][own] = step.samples[k].present * kicks[j].direction[seen];
      // A kick whose own sample is missing stays pending. It adds variance to the other samples,
      // which are not used to infer it.
      errors[k][k] = errors[k][k] + (1 - step.samples[own].present) * kicks[j].bulk_factor *
                                        moments.pending[j][seen][seen];
    }
  }

  const auto [unmixing, pivots] = invert(mixing);
  log_jacobian_ = zero;
  for (const Value pivot : pivots) log_jacobian_ = log_jacobian_ - log(abs(pivot));
  by_variable_.assign(states_ + count, std::vector(moments.mean.size(), zero));
  ValueMatrix by_error(states_ + count, std::vector(count, zero));
  for (std::size_t k = 0; k < count; ++k) {
    residuals_.push_back(dot_product(unmixing[k], raw));
    dithers_.push_back(dot_product(unmixing[k], dithers));
    dither_variances_.push_back(zero);
    for (std::size_t l = 0; l < count; ++l) {
      by_error[states_ + k][l] = by_variable_[states_ + k][structure.samples[l].variable] =
          unmixing[k][l] * step.samples[l].present;
      dither_variances_[k] = dither_variances_[k] + square(unmixing[k][l]) * dither_variances[l];
    }
  }
  mean_.assign(states_ + count, zero);
  for (std::size_t i = 0; i < states_; ++i) {
    by_variable_[i][i] = zero + 1;
    mean_[i] = moments.mean[i];
    for (std::size_t j = 0; j < kicks.size(); ++j) {
      const std::size_t own = structure.kicks[j].sample;
      mean_[i] = mean_[i] + kicks[j].direction[i] * residuals_[own];
      for (ValueMatrix* map : {&by_variable_, &by_error}) {
        subtract_multiple((*map)[i], kicks[j].direction[i], (*map)[states_ + own]);
      }
    }
  }
  covariance_ = mapped(by_variable_, normal) + mapped(by_error, errors);
}

void JointNormal::condition_on(std::size_t sample, const SeenKick* kick, Update& result) {
  const std::vector<Value> with_sample = covariance_[states_ + sample];
  const Value present = setup_.step.samples[sample].present;
  // A missing sample is independent of all else. Adding 1 to its variance avoids 0/0.
  const Value variance = with_sample[states_ + sample] + (1 - present);
  const Value residual = residuals_[sample] - mean_[states_ + sample];
  const auto innovation = [&](Value own, Value own_variance) {
    return kick ? kicked_innovation(own, own_variance, kick->law)
                : normal_innovation(own, own_variance);
  };
  const auto [log_density, score, curvature, _] = innovation(residual, variance);
  result.log_density = result.log_density + present * log_density;
  result.probabilities[sample] =
      innovation(residual + dithers_[sample], variance + dither_variances_[sample]).probability;
  for (std::size_t i = 0; i < mean_.size(); ++i) {
    mean_[i] = mean_[i] + with_sample[i] * score;
    for (std::size_t j = 0; j <= i; ++j) {
      covariance_[i][j] = covariance_[j][i] =
          covariance_[i][j] + with_sample[i] * curvature * with_sample[j];
    }
  }
  if (!kick) return;
  // The covariance already includes the scatter of a kick from the bulk. The scatter of a jump
  // grows with the jump's square, and is added smoothly as the kick passes kJumpSize.
  const Value mean_square =
      square(residual - variance * score) + variance * (1 + variance * curvature);
  const Value odds = square(mean_square / (kJumpSize * kJumpSize * kick->bulk));
  covariance_ = covariance_ + mean_square * odds / (1 + odds) * mapped(by_variable_, kick->scatter);
}

}  // namespace

Update update(const Setup& setup) {
  const Structure& structure = setup.structure;
  const Value zero = setup.dynamics.graph->constant(0);
  std::vector<SeenKick> kicks;
  for (std::size_t k = 0; k < structure.kicks.size(); ++k) kicks.push_back(see_kick(setup, k));
  JointNormal joint(setup, kicks);
  Update result = {StateMoments(structure, [&] { return zero; }), joint.log_jacobian(),
                   std::vector<Value>(structure.samples.size())};
  // Samples with kicks come first, since a jump adds variance to the other samples.
  for (std::size_t k = 0; k < kicks.size(); ++k) {
    const int sample = structure.kicks[k].sample;
    joint.condition_on(sample, &kicks[k], result);
    result.moments.pending[k] = (1 - setup.step.samples[sample].present) * setup.moments.pending[k];
    result.moments.bulk_factors[k] = kicks[k].bulk_factor;
  }
  for (std::size_t sample = 0; sample < structure.samples.size(); ++sample) {
    if (!result.probabilities[sample]) joint.condition_on(sample, nullptr, result);
  }
  // The running means start again from zero.
  for (std::size_t i = 0; i < result.moments.mean.size(); ++i) {
    const bool is_state = i < setup.dynamics.size();
    if (is_state) result.moments.mean[i] = joint.state_mean(i);
    for (std::size_t j = 0; j <= i; ++j) {
      if (is_state) result.moments.covariance[i][j] = joint.state_covariance(i, j);
      for (ValueMatrix& pending : result.moments.pending) {
        if (!is_state) pending[i][j] = zero;
      }
    }
  }
  return result;
}

}  // namespace levyfit::moments
