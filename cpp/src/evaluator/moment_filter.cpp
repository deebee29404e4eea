#include "evaluator/moment_filter.hpp"

#include <algorithm>
#include <utility>

#include "evaluator/filter_scores.hpp"
#include "moments/sweeps.hpp"

namespace levyfit {
namespace {

using moments::MomentScheme;
using moments::Schedule;
using moments::Sweeps;

/// Expected look-ups in a noise's density table for each row; sizes the tables.
constexpr std::size_t kMomentLookUpsPerRow = 16;
/// `work` averages the number of sub-steps over this many positions of the schedule's first group.
constexpr std::size_t kWorkPositions = 4;

std::vector<double> sum_gradient(Sweeps& sweeps, const Schedule& schedule,
                                 const Constants& constants, std::size_t parameters) {
  std::vector<std::vector<std::pair<const Stage*, Blocks>>> by_group(schedule.group_count());
  sweeps.backwards(
      [&](std::size_t group, std::size_t, const Stage& stage, Blocks& registers) {
        auto& sums = by_group[group];
        auto own = std::ranges::find(sums, &stage, &std::pair<const Stage*, Blocks>::first);
        if (own == sums.end()) own = sums.emplace(own, &stage, stage.new_sums());
        stage.add_sums(registers, schedule.lane_count(), own->second[0]);
      },
      false);
  std::vector<double> gradient(parameters);
  for (auto& sums : by_group) {
    for (auto& [stage, own] : sums) stage->add_gradient(constants, own[0], gradient.data());
  }
  return gradient;
}

/// The scores of batches of about `batch_size` consecutive steps, within each run of the schedule.
std::vector<ScoreBatch> batch_scores(Sweeps& sweeps, const Schedule& schedule,
                                     const Constants& constants, std::size_t parameters,
                                     std::size_t batch_size) {
  const std::size_t length = schedule.run_length(), parts = (length - 1) / batch_size + 1;
  const auto part_of = [&](std::size_t position) { return position * parts / length; };
  std::vector<Blocks> scores(schedule.group_count() * parts, Blocks(parameters));
  sweeps.backwards(
      [&](std::size_t group, std::size_t position, const Stage& stage, Blocks& registers) {
        stage.add_scores(constants, registers, schedule.lane_count(),
                         scores[group * parts + part_of(position)]);
      },
      false);
  const std::size_t lanes = schedule.lane_count();
  std::vector<ScoreBatch> batches(scores.size() * lanes);
  for (std::size_t k = 0; k < batches.size(); ++k) {
    for (std::size_t p = 0; p < parameters; ++p) {
      batches[k].score.push_back(scores[k / lanes][p][k % lanes]);
    }
  }
  for (std::size_t index = 0; index < schedule.steps().size(); ++index) {
    const std::size_t run = index / length, part = run / lanes * parts + part_of(index % length);
    batches[part * lanes + run % lanes].rows += schedule.steps()[index].counts;
  }
  return batches;
}

/// Writes each step's share of the gradient, by parameter and row.
void report_scores(Sweeps& sweeps, const Schedule& schedule, const Constants& constants,
                   std::span<double> scores, std::size_t rows) {
  const std::size_t parameters = scores.size() / rows;
  std::ranges::fill(scores, 0);
  std::vector<Blocks> by_group(schedule.group_count(), Blocks(parameters));
  sweeps.backwards(
      [&](std::size_t group, std::size_t position, const Stage& stage, Blocks& registers) {
        Blocks& own = by_group[group];
        stage.add_scores(constants, registers, schedule.lane_count(), own);
        for (int lane = 0; lane < schedule.lane_count(); ++lane) {
          const Schedule::Step* step = schedule.step(group, lane, position);
          for (std::size_t p = 0; step && p < parameters; ++p) {
            scores[p * rows + step->end - !step->lead_in] += std::exchange(own[p][lane], 0);
          }
        }
      },
      false);
}

void report_moments(Sweeps& sweeps, const Request& request, std::size_t rows) {
  sweeps.backwards([](auto&&...) {}, true);
  std::vector<double> normal_quantiles;
  for (const double p : request.probabilities) {
    // At α = 2 the stable law is normal, with the variance 2.
    normal_quantiles.push_back(stable::ppf({.alpha = 2, .beta = 0}, p) / std::sqrt(2.0));
  }
  sweeps.smoothed([&](std::size_t row, const std::vector<double>& mean, const Dense& covariance) {
    std::size_t next = 0;
    const auto write = [&](double value) { request.points[next++ * rows + row] = value; };
    if (request.kind == Request::Kind::state_moments) {
      std::ranges::for_each(mean, write);
      std::ranges::for_each(covariance.entries, write);
    }
    for (std::size_t i = 0; i < mean.size(); ++i) {
      const double deviation = std::sqrt(std::max(covariance[i][i], 0.0));
      for (const double z : normal_quantiles) write(mean[i] + z * deviation);
    }
  });
}

}  // namespace

MomentFilter::MomentFilter(const Model& model, Series series, Method method)
    : model_(model, method, series, kMomentLookUpsPerRow * series.states[0].size(), kTablesPerLaw,
             moments::Pattern(series)),
      schedule_(std::move(series), model_.scheme()),
      transition_count_(std::ranges::count(schedule_.steps(), true, &Schedule::Step::counts)) {
  if (transition_count_ == 0) throw NoTransitions();
}

void MomentFilter::mark_counted(std::span<bool> counted) const {
  std::ranges::fill(counted, false);
  for (const Schedule::Step& step : schedule_.steps()) {
    if (step.counts) counted[step.end - 1] = true;
  }
}

std::vector<double> MomentFilter::score_products(Parameters parameters,
                                                 std::span<const double> directions,
                                                 const Execution& execution) const {
  return score_products_by_differences(*this, parameters, directions, execution);
}

double MomentFilter::work(Parameters parameters) const {
  const Constants constants(scheme().graph(), parameters);
  moments::Lanes lanes(model_.scheme(), schedule_, constants, 0);
  double total = 0;
  for (std::size_t k = 0; k < kWorkPositions; ++k) {
    lanes.begin(k * schedule_.run_length() / kWorkPositions, nullptr);
    total += lanes.mean_substeps();
  }
  return total / kWorkPositions;
}

Totals MomentFilter::compute(Parameters parameters, const Request& request,
                             const Execution& execution) const {
  // The smoother runs the adjoint, and so needs the tables of a gradient.
  const Request tables = {request.smooths() ? Request::Kind::gradient : request.kind};
  return model_.run(parameters, tables, [&](const MomentScheme& own, const Constants& constants) {
    Sweeps sweeps(own, schedule_, constants, execution);
    const bool stops_at_fault = !own.dynamics().has_copies();
    Totals totals = {sweeps.forwards(stops_at_fault)};
    if (stops_at_fault && !std::isfinite(totals.value)) return totals;
    const std::size_t rows = row_count(), states = own.dynamics().size();
    if (request.kind == Request::Kind::scores) {
      report_scores(sweeps, schedule_, constants, request.points.subspan(rows), rows);
    }
    if (request.smooths()) {
      report_moments(sweeps, request, rows);
    } else if (!request.points.empty()) {
      sweeps.log_densities(
          [&](const Schedule::Step& step, double value) { request.points[step.end - 1] = value; });
    }
    if (request.kind == Request::Kind::residuals) {
      sweeps.probabilities([&](const Schedule::Step& step, std::size_t sample, double value) {
        const int state = own.structure().samples[sample].state;
        request.points[(1 + states + state) * rows + step.end - 1] = std::clamp(value, 0.0, 1.0);
      });
    }
    if (request.kind == Request::Kind::gradient) {
      totals.gradient = sum_gradient(sweeps, schedule_, constants, parameters.size());
    } else if (request.kind == Request::Kind::information && !parameters.empty()) {
      const std::size_t size = score_batch_size(transition_count_, parameters.size(), false);
      const auto batches = batch_scores(sweeps, schedule_, constants, parameters.size(), size);
      for (const ScoreBatch& batch : batches) totals.add({0, batch.score});
      totals.information = batch_information(batches, totals.gradient, request.directions);
    }
    return totals;
  });
}

}  // namespace levyfit
