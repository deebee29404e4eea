#include "likelihood/propagated.hpp"

#include <algorithm>
#include <numeric>

#include "graph/reduce.hpp"
#include "simd/parallel.hpp"
#include "simd/scalar.hpp"

namespace levyfit {
namespace {

using Vector = std::vector<double>;
using Kind = Request::Kind;

/// In standard errors, as the flow has them.
constexpr double kStep = 3e-4;
/// In standard deviations. Further out a normal density nears the least mass of the matrix.
constexpr double kFarthestNormal = 20;
/// In scales of the whole step's noise.
constexpr double kForgotten = 0.25;
/// The columns of Transitions for one state and no inputs.
constexpr int kStartColumn = 0, kEndColumn = 3;

double sum(const Vector& values) { return std::accumulate(values.begin(), values.end(), 0.0); }

Vector difference_steps(const Propagated::Evaluation& by_flow, std::span<const double> at) {
  const std::size_t size = at.size();
  Vector identity(size * size), steps(size);
  for (std::size_t k = 0; k < size; ++k) identity[k * (size + 1)] = 1;
  const Totals flow = by_flow(at, {Kind::information, identity});
  for (std::size_t k = 0; k < size; ++k) {
    const double step =
        std::isfinite(flow.value) ? kStep / std::sqrt(flow.information[k * (size + 1)]) : kNaN;
    // A short series has errors too large to step by.
    const double longest = at[k] == 0 ? kInfinity : 1e-5 * std::abs(at[k]);
    steps[k] = step > 0 && step < kInfinity ? std::clamp(longest, step / 100, step)
                                            : 1e-7 * (1 + std::abs(at[k]));
  }
  return steps;
}

}  // namespace

Propagated::Propagated(const Model& model, const Transitions& transitions, double dt)
    : step_(model), dt_(dt), starts_(transitions.size()), ends_(transitions.size()) {
  for (std::size_t first = 0; first < transitions.size(); first += kBlock) {
    const Rows rows = transitions.rows(
        first, static_cast<int>(std::min<std::size_t>(kBlock, transitions.size() - first)));
    for (int i = 0; i < rows.count; ++i) rows_.push_back(rows[i]);
    transitions.load(kStartColumn, rows, &starts_[first]);
    transitions.load(kEndColumn, rows, &ends_[first]);
  }
  sorted_ = starts_;
  sorted_.insert(sorted_.end(), ends_.begin(), ends_.end());
  std::ranges::sort(sorted_);
}

std::optional<Propagated::Plan> Propagated::make_plan(Parameters parameters, int refinement) const {
  OneStep::At step(step_, parameters);
  auto grid = step.valid() ? lay_out_grid(step, sorted_, dt_, refinement) : std::nullopt;
  if (!grid) return std::nullopt;
  Plan plan = {std::move(*grid), {}, {}};
  plan.stencils.resize(starts_.size());
  plan.far_out.resize(starts_.size());
  const auto& nodes = plan.grid.nodes;
  const auto among_nodes = [&](double x) { return x > nodes[1] && x < nodes[nodes.size() - 2]; };
  const auto in_core = [&](double x) { return x >= plan.grid.low && x <= plan.grid.high; };
  // Wide nodes serve a start too, if the flow brings it and its neighbours to the same place.
  const auto forgets = [&](double x) {
    const auto above = std::ranges::upper_bound(nodes, x);
    const auto [centre, scale] = step.law(*above, dt_);
    return in_core(centre) &&
           std::abs(centre - step.law(above[-1], dt_).centre) < kForgotten * scale;
  };
  for (std::size_t i = 0; i < starts_.size(); ++i) {
    const double x = starts_[i], end = ends_[i];
    plan.far_out[i] = is_far_out(step, plan.grid, dt_, end);
    if (!among_nodes(x) || !(among_nodes(end) || plan.far_out[i]) || !(in_core(x) || forgets(x)))
      continue;
    if (!step.stable()) {
      const auto local = step.local(x);
      if (std::abs(end - x) >
          kFarthestNormal * std::hypot(local.sigma * std::sqrt(dt_), local.jump))
        continue;
    }
    plan.stencils[i].emplace(Stencil(plan.grid, x),
                             Stencil(plan.grid, std::clamp(end, nodes.front(), nodes.back())));
  }
  return plan;
}

double Propagated::share_on_grid(Parameters parameters) const {
  const auto plan = make_plan(parameters, 1);
  const auto count =
      plan ? std::ranges::count_if(plan->stencils, [](const auto& s) { return s.has_value(); }) : 0;
  return static_cast<double>(count) / static_cast<double>(starts_.size());
}

Vector Propagated::log_densities(const Plan& plan, Parameters parameters,
                                 std::span<double> probabilities) const {
  OneStep::At step(step_, parameters);
  if (!step.valid()) return {};
  for (const double x : plan.grid.nodes) {
    if (x < plan.grid.low || x > plan.grid.high) continue;
    double z = 0;
    step.log_densities(x, dt_, {&z, 1});
    if (!(step.local(x).sigma > 0) || !std::isfinite(z + step.local(x).rate)) return {};
  }
  const Propagator propagator(step, plan.grid, dt_);
  const Vector below = probabilities.empty() ? Vector() : propagator.probabilities_below();
  Vector logs(starts_.size());
  for (std::size_t i = 0; i < logs.size(); ++i) {
    if (const auto& stencils = plan.stencils[i]) {
      logs[i] = plan.far_out[i] ? propagator.log_density_far_out(step, stencils->first, ends_[i])
                                : propagator.log_density(stencils->first, stencils->second);
      if (below.empty()) continue;
      probabilities[rows_[i]] =
          std::clamp(propagator.interpolate(below, stencils->first, stencils->second), 0.0, 1.0);
      continue;
    }
    const auto [centre, scale] = step.law(starts_[i], dt_);
    logs[i] = (ends_[i] - centre) / scale;
    step.log_densities(starts_[i], dt_, {&logs[i], 1});
    logs[i] -= std::log(scale);
  }
  return std::isfinite(sum(logs)) ? logs : Vector();
}

Vector Propagated::score(const Plan& plan, Parameters parameters, std::size_t k, double step,
                         const Vector& centre) const {
  Vector at(parameters.begin(), parameters.end());
  // At the edge of the valid region the step turns back.
  for (const double signed_step : {step, -step}) {
    at[k] = parameters[k] + signed_step;
    Vector logs = log_densities(plan, at);
    for (std::size_t i = 0; i < logs.size(); ++i)
      logs[i] = (logs[i] - centre[i]) / (at[k] - parameters[k]);
    if (!logs.empty()) return logs;
  }
  return Vector(centre.size(), kNaN);
}

Totals Propagated::evaluate(const Evaluation& by_flow, Parameters parameters,
                            const Request& request, const Execution& execution) const {
  const Parameters anchor =
      request.anchor.parameters.empty() ? parameters : request.anchor.parameters;
  const auto plan = make_plan(anchor, request.anchor.refinement);
  const std::span<double> probabilities = request.points.subspan(request.points.size() / 2);
  if (!plan) {
    Totals totals = by_flow(parameters, request);
    std::ranges::fill(probabilities, kNaN);
    return totals;
  }
  const Vector logs = log_densities(*plan, parameters, probabilities);
  if (logs.empty()) return {kNaN};
  for (std::size_t i = 0; !request.points.empty() && i < logs.size(); ++i)
    request.points[rows_[i]] = logs[i];
  Totals totals = {sum(logs)};
  if (!request.derivatives()) return totals;

  const std::size_t size = parameters.size();
  const Vector steps = difference_steps(by_flow, anchor);
  std::vector<Vector> scores(size);
  parallel_for(size, worker_count(size, execution), execution, [&](std::size_t k, int) {
    scores[k] = score(*plan, parameters, k, steps[k], logs);
  });
  for (const Vector& row : scores) totals.gradient.push_back(sum(row));
  Vector projections(request.directions.size() / std::max<std::size_t>(size, 1) * logs.size());
  for (std::size_t entry = 0; entry < request.directions.size(); ++entry) {
    double* row = &projections[entry / size * logs.size()];
    for (const double value : scores[entry % size]) *row++ += request.directions[entry] * value;
  }
  totals.information = gram(projections, Vector(logs.size(), 1));
  return totals;
}

}  // namespace levyfit
