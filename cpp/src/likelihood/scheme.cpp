#include "likelihood/scheme.hpp"

#include "transition/density.hpp"
#include "transition/flow.hpp"
#include "transition/hermite.hpp"
#include "transition/method.hpp"

namespace levyfit {
namespace {

std::vector<Value> new_columns(Graph& graph, std::size_t count) {
  std::vector<Value> columns;
  while (columns.size() < count) columns.push_back(graph.new_column());
  return columns;
}

std::vector<int> indices(const std::vector<Value>& columns) {
  std::vector<int> result;
  for (const Value column : columns) result.push_back(column.node().index);
  return result;
}

DensityStages compile(const TransitionDensity& density, Value stiffness,
                      std::span<const Value> progress) {
  std::vector<Value> outputs = {density.log_density};
  if (stiffness) outputs.push_back(stiffness);
  std::vector<Value> with_variates = outputs;
  with_variates.insert(with_variates.end(), density.variates.begin(), density.variates.end());
  std::vector<Value> with_residuals = with_variates;
  with_residuals.insert(with_residuals.end(), density.probabilities.begin(),
                        density.probabilities.end());
  const Value seed = density.log_density.graph->constant(1);
  return {Stage(outputs),
          Stage(outputs, differentiate({&density.log_density, 1}, {&seed, 1}, progress)),
          Stage(with_variates), Stage(with_residuals)};
}

TransitionDensity weighted_move(const Step& step, const std::vector<Value>& weights) {
  const Value log_scale = step.log_stretch + log(step.sigma);
  const Value displacement = step.displacement + step.sigma * exp(step.log_stretch) * step.shift;
  return {weights[0] * displacement + weights[1] * log_scale, {}, {displacement}, {log_scale}};
}

/// The ancestry of `share`, and that of the knot values and laws which it looks up.
std::vector<int> influences(Value share) {
  const Graph& graph = *share.graph;
  std::vector<Value> roots = {share};
  for (const int id : graph.ancestry(roots)) {
    const Node& node = graph.nodes()[id];
    if (node.op == Op::spline) {
      const auto& values = graph.splines()[node.index].values;
      roots.insert(roots.end(), values.begin(), values.end());
    } else if (node.op == Op::table) {
      const auto& shape = graph.laws()[node.index].shape;
      roots.insert(roots.end(), shape.begin(), shape.end());
    }
  }
  return graph.ancestry(roots);
}

std::vector<int> find_owners(const Graph& graph, const std::vector<Value>& shares) {
  std::vector<int> owners(graph.parameter_count(), Scheme::kShared), uses(owners.size());
  for (int equation = 0; equation < std::ssize(shares); ++equation) {
    for (const int id : influences(shares[equation])) {
      const Node& node = graph.nodes()[id];
      if (node.op != Op::parameter) continue;
      owners[node.index] = uses[node.index]++ == 0 ? equation : Scheme::kShared;
    }
  }
  return owners;
}

}  // namespace

Scheme::Scheme(const Model& model, Method method, int inputs, double dt, bool general)
    : dynamics_(model, inputs, general) {
  require_served(method, dynamics_, inputs, dt > 0);
  Graph& graph = *dynamics_.graph;
  const Value length_column = graph.new_column();
  const Value length = dt > 0 ? graph.constant(dt) : length_column;
  const bool measured = !dynamics_.gauges.empty();
  const std::vector<Value> ends = new_columns(graph, measured ? 2 : dynamics_.size());
  if (measured) filter_.emplace(dynamics_, length);
  const auto density_of = [&](const std::vector<Step>& steps) {
    if (measured) return weighted_move(steps[0], ends);
    return transition_density(dynamics_, steps, length, ends);
  };

  std::optional<Flow> flow;
  TransitionDensity density;
  switch (method) {
    case Method::euler:
      density = density_of(euler_steps(dynamics_, length));
      break;
    case Method::hermite:
      density = hermite_density(dynamics_, length, ends[0]);
      break;
    case Method::flow:
    case Method::propagator:  // It leaves to the flow what its grid cannot resolve.
      density = density_of(flow.emplace(dynamics_).single_step(length));
      break;
  }
  owners_ =
      measured ? std::vector<int>(graph.parameter_count()) : find_owners(graph, density.shares);
  exact_ = flow && flow->exact();
  if (!flow || exact_) {
    single_step_ = compile(density, {}, {});
    if (dynamics_.size() == 1 && !measured)
      free_splines_ = FreeSplines(single_step_->with_gradient);
    return;
  }

  const std::vector<Value> progress = new_columns(graph, flow->progress_size());
  const std::vector<Value> seeds = new_columns(graph, flow->progress_size());
  const Value reach = graph.new_column();
  const Flow::Progress next = flow->advance(progress, length, reach);
  const Value stiffness = flow->fourth_rate() * square(square(length / Flow::kSingleStepReach));
  single_step_ = compile(density, stiffness, {});
  substeps_ = {indices(progress),
               indices(seeds),
               length_column.node().index,
               reach.node().index,
               Stage({stiffness}),
               Stage(next),
               Stage({}, differentiate(next, seeds, progress)),
               compile(density_of(flow->finish(progress, length)), {}, progress)};
}

}  // namespace levyfit
