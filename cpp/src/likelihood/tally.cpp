#include "likelihood/tally.hpp"

#include <algorithm>
#include <cmath>

#include "model/reduce.hpp"

namespace levyfit {

void Totals::add(const Totals& other) {
  const auto add_all = [](std::vector<double>& to, const std::vector<double>& from) {
    to.resize(std::max(to.size(), from.size()));
    for (std::size_t i = 0; i < from.size(); ++i) to[i] += from[i];
  };
  value += other.value;
  add_all(gradient, other.gradient);
  add_all(information, other.information);
}

Tally::Tally(const Request& request, const Scheme& scheme, const Constants& constants)
    : request_(request), constants_(constants), states_(scheme.dynamics().size()) {
  const std::size_t parameters = scheme.graph().parameter_count();
  if (derivatives()) totals_.gradient.resize(parameters);
  if (request.kind != Request::Kind::information || parameters == 0) return;
  scores_ = Blocks(parameters);
  projections_ = Blocks(request.directions.size() / parameters);
  totals_.information.resize(projections_.size() * projections_.size());
}

bool Tally::hopeless() const {
  return !std::isfinite(totals_.value) && request_.kind != Request::Kind::points;
}

const Stage& Tally::choose(const DensityStages& stages) const {
  if (derivatives()) return stages.with_gradient;
  return request_.kind == Request::Kind::value ? stages.plain : stages.with_residuals;
}

void Tally::add_densities(const Stage& stage, Blocks& registers, const Rows& rows) {
  totals_.value += dot(stage.output(registers, 0), nullptr, rows.count);
  if (request_.kind != Request::Kind::points) return;
  const std::size_t length = request_.points.size() / (1 + states_);
  for (std::size_t k = 0; k <= states_; ++k) {
    const double* values = stage.output(registers, k ? stage.output_count() - states_ + k - 1 : 0);
    for (int i = 0; i < rows.count; ++i) request_.points[k * length + rows[i]] = values[i];
  }
}

void Tally::add_derivatives(const Stage& stage, Blocks& registers, int count) {
  if (request_.kind == Request::Kind::information) {
    return stage.add_scores(constants_, registers, count, scores_);
  }
  if (request_.kind != Request::Kind::gradient) return;
  auto entry =
      std::ranges::find_if(sums_, [&](const auto& known) { return known.first == &stage; });
  if (entry == sums_.end()) entry = sums_.emplace(entry, &stage, stage.new_sums());
  stage.add_sums(registers, count, entry->second[0]);
}

void Tally::end_block(int count) {
  if (request_.kind != Request::Kind::information) return;
  const std::size_t parameters = scores_.size(), size = projections_.size();
  for (std::size_t p = 0; p < parameters; ++p)
    totals_.gradient[p] += dot(scores_[p], nullptr, count);
  // Projecting each score, not their product, keeps the digits of nearly collinear parameters.
  for (std::size_t i = 0; i < size; ++i) {
    for (std::size_t p = 0; p < parameters; ++p) {
      const double weight = request_.directions[i * parameters + p];
      if (weight != 0) add_product(weight, scores_[p], nullptr, count, projections_[i]);
    }
  }
  add_gram(projections_, projections_, count, totals_.information);
  scores_.clear();
  projections_.clear();
}

Totals Tally::finish() {
  for (auto& [stage, sums] : sums_) {
    stage->add_gradient(constants_, sums[0], totals_.gradient.data());
  }
  return std::move(totals_);
}

}  // namespace levyfit
