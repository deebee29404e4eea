#include "likelihood/scheme.hpp"

#include "transition/coupled_flow.hpp"
#include "transition/method.hpp"

namespace levyfit {
namespace {

std::vector<int> indices(const std::vector<Value>& columns) {
  std::vector<int> result;
  for (const Value column : columns) result.push_back(column.node().index);
  return result;
}

SummandStages stages_of(const Summand& summand, Value stiffness, std::span<const Value> progress) {
  std::vector<Value> outputs = {summand.value};
  if (stiffness) outputs.push_back(stiffness);
  const Value seed = summand.value.graph->constant(1);
  SummandStages stages = {
      Stage(outputs), Stage(outputs, differentiate({&summand.value, 1}, {&seed, 1}, progress)), {}};
  // Reports skip the value, since the density may cost more than all the rest.
  outputs[0] = summand.value.graph->constant(0);
  for (auto [kind, values] : summand.reports) {
    values.insert(values.begin(), outputs.begin(), outputs.end());
    stages.reports.try_emplace(kind, std::move(values));
  }
  return stages;
}

}  // namespace

Scheme::Scheme(const Model& model, Method method, int inputs, double dt, bool general)
    : dynamics_(model, inputs, general),
      length_column_(dynamics_.graph->new_column()),
      length_(dt > 0 ? dynamics_.graph->constant(dt) : length_column_),
      owners_(graph().parameter_count()),
      method_(method) {
  require_served(method, dynamics_, inputs, dt > 0);
  for (const Equation& equation : model.equations) {
    drifts_.emplace_back(equation.drift, graph().parameter_count(), dynamics_.size(), inputs,
                         std::nullopt, unseen_of(model));
  }
}

std::vector<Value> Scheme::new_columns(std::size_t count) {
  std::vector<Value> columns;
  while (columns.size() < count) columns.push_back(dynamics_.graph->new_column());
  return columns;
}

void Scheme::compile(const Summand& summand) { single_step_ = stages_of(summand, {}, {}); }

void Scheme::compile(const std::function<Summand(const std::vector<Step>&)>& summand_of) {
  if (method_ == Method::euler) return compile(summand_of(euler_steps(dynamics_, length_)));
  const CoupledFlow flow(dynamics_);
  const Summand summand = summand_of(flow.single_step(length_));
  exact_ = flow.exact();
  exact_with_substeps_ = flow.exact_with_substeps();
  crossing_is_exact_ = flow.crossing_is_exact();
  if (exact_) return compile(summand);

  const std::vector<Value> progress = new_columns(flow.progress_size());
  const std::vector<Value> seeds = new_columns(flow.progress_size());
  const Value reach = dynamics_.graph->new_column();
  const Flow::Progress next = flow.advance(progress, length_, reach);
  const Value stiffness = flow.fourth_rate() * square(square(length_ / Flow::kSingleStepReach));
  single_step_ = stages_of(summand, stiffness, {});
  substeps_ = {indices(progress),
               indices(seeds),
               length_column_.node().index,
               reach.node().index,
               Stage({stiffness}),
               Stage(next),
               Stage({}, differentiate(next, seeds, progress)),
               stages_of(summand_of(flow.finish(progress, length_)), {}, progress)};
}

}  // namespace levyfit
