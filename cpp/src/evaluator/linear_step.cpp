#include "evaluator/linear_step.hpp"

#include <cmath>

#include "graph/derivative.hpp"

namespace levyfit {
namespace {

/// Scaling and squaring: the step is halved until the norm of JΔ is below kLongestTaylorStep.
/// Taylor series of degree kTaylorDegree then leave a relative error of 1e-13.
constexpr double kLongestTaylorStep = 1.0 / 32;
constexpr int kTaylorDegree = 7;

int halvings_for(const Matrix& jacobian, int states, double dt) {
  double norm = 0;
  for (int i = 0; i < states; ++i) {
    double sum = 0;
    for (int j = 0; j < states; ++j) sum += std::abs(jacobian[i][j]);
    norm = std::max(norm, sum);
  }
  const double excess = norm * dt / kLongestTaylorStep;
  return excess > 1 && std::isfinite(excess) ? std::ilogb(excess) + 1 : 0;
}

}  // namespace

LinearScheme::LinearScheme(const Model& model, int inputs, double dt)
    : Scheme(model, Method::flow, inputs, dt, false) {
  exact_ = exact_with_substeps_ = crossing_is_exact_ = true;
  std::vector<Value> variables = dynamics_.states;
  variables.insert(variables.end(), dynamics_.inputs.begin(), dynamics_.inputs.end());
  const std::vector<Value> levels = substitute(
      dynamics_.drift, variables, std::vector(variables.size(), dynamics_.graph->constant(0)));
  for (int i = 0; i < std::ssize(levels) && is_linear_gaussian_; ++i) {
    is_linear_gaussian_ = dynamics_.drivers[i]->traits.wiener;
    for (int j = 0; j < std::ssize(variables); ++j) {
      add_entry(jacobian, i, j, derivative(dynamics_.drift[i], variables[j]));
    }
    add_entry(jacobian, i, regressor_count() - 1, levels[i]);
    for (int j = 0; j < std::ssize(levels); ++j) {
      add_entry(noise, i, j, dynamics_.mixing[i][j] * dynamics_.sigma[j]);
    }
  }
}

void LinearScheme::add_entry(std::vector<Entry>& entries, int row, int column, Value value) {
  is_linear_gaussian_ &= value.uniform();
  if (value.is(0) || !is_linear_gaussian_) return;
  Entry& entry = entries.emplace_back(Entry{row, column, value, {}});
  for (const int parameter : graph().parameters_in(value)) {
    entry.slopes.emplace_back(parameter, derivative(value, dynamics_.graph->parameter(parameter)));
  }
}

LinearStep::LinearStep(const LinearScheme& scheme, const Constants& constants, double dt,
                       std::span<const double> centre)
    : scheme_(scheme), constants_(constants) {
  const int size = scheme.regressor_count();
  const auto filled = [&](const std::vector<LinearScheme::Entry>& entries) {
    Matrix matrix(size);
    for (const auto& entry : entries) matrix[entry.row][entry.column] = constants[entry.value];
    return tape_.input(std::move(matrix));
  };
  jacobian_ = filled(scheme.jacobian);
  noise_ = filled(scheme.noise);
  Matrix unit(size);
  for (int i = 0; i < size; ++i) unit[i][i] = 1;
  const int identity = tape_.input(unit);
  for (int i = 0; i + 1 < size; ++i) unit[i][size - 1] = centre[i];
  const int jacobian = tape_.product(jacobian_, tape_.input(unit));

  // Both series use Horner's rule. As in expm1, E is computed without I, which would cost digits.
  const int halvings = halvings_for(tape_[jacobian], std::ssize(scheme.dynamics().states), dt);
  const double step = std::ldexp(dt, -halvings);
  const int diffusion = tape_.congruence(noise_, identity);
  change_ = tape_.sum(step, jacobian, 0, jacobian);
  covariance_ = tape_.sum(step, diffusion, 0, diffusion);
  for (int k = kTaylorDegree; k > 1; --k) {
    change_ = tape_.sum(step, jacobian, step / k, tape_.product(jacobian, change_));
    covariance_ = tape_.sum(step, diffusion, 1,
                            tape_.symmetrised(step / k, tape_.product(jacobian, covariance_)));
  }
  for (int k = 0; k < halvings; ++k) {
    const int tangent = tape_.sum(1, identity, 1, change_);
    covariance_ = tape_.sum(1, covariance_, 1, tape_.congruence(tangent, covariance_));
    change_ = tape_.sum(1, change_, 1, tape_.product(tangent, change_));
  }
}

std::vector<double> LinearStep::gradient(Matrix by_change, Matrix by_covariance) const {
  std::vector<Matrix> adjoints(tape_.size());
  adjoints[change_] = std::move(by_change);
  adjoints[covariance_] = std::move(by_covariance);
  tape_.differentiate(adjoints);
  std::vector<double> result(scheme_.graph().parameter_count());
  const auto add = [&](const std::vector<LinearScheme::Entry>& entries, const Matrix& adjoint) {
    if (adjoint.size() == 0) return;
    for (const auto& [row, column, value, slopes] : entries) {
      for (const auto& [parameter, slope] : slopes) {
        result[parameter] += adjoint[row][column] * constants_[slope];
      }
    }
  };
  add(scheme_.jacobian, adjoints[jacobian_]);
  add(scheme_.noise, adjoints[noise_]);
  return result;
}

}  // namespace levyfit
