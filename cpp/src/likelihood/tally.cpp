#include "likelihood/tally.hpp"

#include <algorithm>
#include <cmath>

#include "graph/reduce.hpp"

namespace levyfit {
namespace {

bool is_identity(std::span<const double> matrix, std::size_t width) {
  for (std::size_t k = 0; k < matrix.size(); ++k) {
    if (matrix[k] != (k % (width + 1) == 0)) return false;
  }
  return matrix.size() == width * width;
}

void scatter(const double* values, const Rows& rows, double* by_row) {
  if (rows.consecutive) std::copy_n(values, rows.count, by_row + rows[0]);
  for (int i = 0; !rows.consecutive && i < rows.count; ++i) by_row[rows[i]] = values[i];
}

}  // namespace

void Totals::add(const Totals& other) {
  const auto add_all = [](std::vector<double>& to, const std::vector<double>& from) {
    to.resize(std::max(to.size(), from.size()));
    for (std::size_t i = 0; i < from.size(); ++i) to[i] += from[i];
  };
  value += other.value;
  add_all(gradient, other.gradient);
  add_all(information, other.information);
  add_all(moments, other.moments);
}

Tally::Tally(const Request& request, const Scheme& scheme, const Constants& constants)
    : request_(request), constants_(constants), free_splines_(scheme.free_splines()) {
  const SummandStages& stages = scheme.single_step();
  if (const auto report = stages.reports.find(request.kind); report != stages.reports.end()) {
    reported_rows_ = report->second.output_count() - stages.plain.output_count();
  }
  const std::size_t parameters = scheme.graph().parameter_count();
  if (derivatives()) totals_.gradient.resize(parameters);
  if (request.kind == Request::Kind::moments) power_sums_ = free_splines_.new_sums();
  if (per_point()) scores_ = Blocks(parameters);
  if (request.kind != Request::Kind::information || parameters == 0) return;
  const std::size_t size = request.directions.size() / parameters;
  if (!is_identity(request.directions, parameters)) projections_.emplace(size);
  totals_.information.resize(size * size);
}

bool Tally::per_point() const {
  return request_.kind == Request::Kind::information || request_.kind == Request::Kind::scores;
}

bool Tally::hopeless() const { return !std::isfinite(totals_.value) && request_.points.empty(); }

const Stage& Tally::choose(const SummandStages& stages) const {
  if (derivatives()) return stages.with_gradient;
  return request_.kind == Request::Kind::value ? stages.plain : stages.reports.at(request_.kind);
}

void Tally::add_summands(const Stage& stage, Blocks& registers, const Rows& rows) {
  totals_.value += dot(stage.output(registers, 0), nullptr, rows.count);
  if (request_.points.empty()) return;
  const std::size_t count = std::max<std::size_t>(reported_rows_, 1);
  const std::size_t length = request_.points.size() / count;
  for (std::size_t k = 0; k < count; ++k) {
    const double* values =
        stage.output(registers, reported_rows_ ? stage.output_count() - count + k : 0);
    scatter(values, rows, &request_.points[k * length]);
  }
}

void Tally::add_derivatives(const Stage& stage, Blocks& registers, int count) {
  if (per_point()) return stage.add_scores(constants_, registers, count, scores_);
  if (!power_sums_.empty()) free_splines_.add_sums(stage, registers, count, power_sums_.data());
  if (request_.kind != Request::Kind::gradient) return;
  auto entry =
      std::ranges::find_if(sums_, [&](const auto& known) { return known.first == &stage; });
  if (entry == sums_.end()) entry = sums_.emplace(entry, &stage, stage.new_sums());
  stage.add_sums(registers, count, entry->second[0]);
}

void Tally::end_block(const Rows& rows) {
  if (!per_point()) return;
  const std::size_t length = request_.points.size() / (1 + scores_.size());
  for (std::size_t p = 0; p < scores_.size(); ++p) {
    totals_.gradient[p] += dot(scores_[p], nullptr, rows.count);
    if (length > 0) scatter(scores_[p], rows, &request_.points[(1 + p) * length]);
  }
  if (request_.kind == Request::Kind::information) {
    Blocks& along = projections_ ? project(rows.count) : scores_;
    add_gram(along, rows.count, totals_.information);
  }
  scores_.clear();
}

// Projecting each score before the outer product is formed keeps the digits of nearly collinear
// parameters.
Blocks& Tally::project(int count) {
  Blocks& rows = *projections_;
  rows.clear();
  for (std::size_t i = 0; i < rows.size(); ++i) {
    for (std::size_t p = 0; p < scores_.size(); ++p) {
      const double weight = request_.directions[i * scores_.size() + p];
      if (weight != 0) add_product(weight, scores_[p], nullptr, count, rows[i]);
    }
  }
  return rows;
}

Totals Tally::finish() {
  for (auto& [stage, sums] : sums_) {
    stage->add_gradient(constants_, sums[0], totals_.gradient.data());
  }
  if (!power_sums_.empty()) totals_.moments = free_splines_.moments(power_sums_);
  return std::move(totals_);
}

}  // namespace levyfit
