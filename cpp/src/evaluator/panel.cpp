#include "evaluator/panel.hpp"

#include <algorithm>
#include <numeric>

#include "evaluator/filter_scores.hpp"
#include "evaluator/panel_reports.hpp"
#include "simd/scalar.hpp"

namespace levyfit {
namespace {

/// The longest gap, in rows, that is crossed in one step if the flow is not exact.
constexpr std::size_t kLongestBridged = 4;
/// With fewer trajectories for each parameter, the outer product of their scores is too rough.
constexpr std::size_t kTrajectoriesPerParameter = 8;
/// The finite-difference step for the Hessian, in standard errors as the scores estimate them.
constexpr double kGradientStep = 1e-3;

/// The longest gap to cross in one step, if any. A filter crosses gaps itself. With a flat prior on
/// the first state, the likelihood conditions on the sample after a gap, as on the first sample.
std::optional<std::size_t> longest_bridged(const Evaluator& typical) {
  const Scheme& scheme = typical.scheme();
  if (typical.traits().hides_state || !scheme.dynamics().has_first_law) return std::nullopt;
  return scheme.exact() ? std::numeric_limits<std::size_t>::max() : kLongestBridged;
}

}  // namespace

struct Panel::Held : Nodes {
  std::vector<panel::Integrals> by_group;
};

Panel::Panel(std::shared_ptr<const Evaluator> typical, const Series& series,
             panel::MakeInner make_inner, double refinement)
    : typical_(std::move(typical)),
      quadrature_(panel::Layout(series, longest_bridged(*typical_)),
                  static_cast<int>(scheme().dynamics().effects.size()), std::move(make_inner),
                  refinement) {}

Evaluator::Traits Panel::traits() const {
  Traits own = typical_->traits();
  own.has_nodes = true;
  // For one state, the Kalman filter is only a fast way to the grid filter's likelihood. Callers
  // should then ask for quantiles, as a mixture over the effects is not normal.
  const Dynamics& dynamics = scheme().dynamics();
  own.gives_moments =
      own.gives_moments && (dynamics.size() > 1 || dynamics.measurements[0].averaging > 0);
  return own;
}

std::size_t Panel::transition_count() const {
  return std::ranges::count(quadrature_.terms(), Term::transition);
}

void Panel::mark_counted(std::span<bool> counted) const {
  std::ranges::fill(counted, false);
  for (std::size_t place = 0; place < quadrature_.terms().size(); ++place) {
    if (quadrature_.terms()[place] != Term::transition) continue;
    counted[quadrature_.layout().reporting_row(place)] = true;
  }
}

std::vector<std::size_t> Panel::first_terms() const {
  std::vector<std::size_t> rows;
  for (std::size_t place = 0; place < quadrature_.terms().size(); ++place) {
    if (quadrature_.terms()[place] != Term::first_sample) continue;
    rows.push_back(quadrature_.layout().reporting_row(place));
  }
  return rows;
}

Totals Panel::sum(const Job& job, const Request& request) const {
  const auto* held = static_cast<const Held*>(request.nodes.get());
  const auto nodes = std::make_shared<Held>();
  Totals totals = {0, Vector(job.derivatives ? job.parameters.size() : 0)};
  for (std::size_t group = 0; group < quadrature_.groups().size(); ++group) {
    const panel::Integrals found =
        quadrature_.integrate(job, group, held ? &held->by_group[group] : nullptr);
    for (const auto& posterior : found.posteriors) totals.value += posterior->log_likelihood();
    if (!std::isfinite(totals.value)) break;
    for (std::size_t p = 0; p < totals.gradient.size(); ++p) {
      totals.gradient[p] += std::reduce(found.gradients[p].begin(), found.gradients[p].end());
    }
    totals.add({.information = products_along(found.gradients, request.directions)});
    if (!request.points.empty())
      panel::report(quadrature_, job, group, found, request, row_count());
    nodes->by_group.push_back({found.copies, found.inner_nodes});
  }
  if (std::isfinite(totals.value)) totals.nodes = nodes;
  return totals;
}

Totals Panel::compute(Parameters parameters, const Request& request,
                      const Execution& execution) const {
  const Job job = {parameters, execution, request.derivatives()};
  Totals totals = sum(job, request);
  std::size_t members = 0;
  for (const auto& group : quadrature_.groups()) members += group.size();
  if (totals.nodes && !totals.information.empty() &&
      members < kTrajectoriesPerParameter * parameters.size()) {
    totals.information = information_by_differences(job, request.directions, totals);
  }
  return totals;
}

Vector Panel::information_by_differences(const Job& job, std::span<const double> directions,
                                         const Totals& here) const {
  const std::size_t width = job.parameters.size(), count = directions.size() / width;
  // The directions scaled to one standard error, and minus the Hessian times each.
  Dense units(count, width, {directions.begin(), directions.end()}), falls(count, width);
  Vector norms(count);
  for (std::size_t k = 0; k < count; ++k) {
    norms[k] = std::sqrt(here.information[k * (count + 1)]);
    for (double& entry : units[k]) entry = norms[k] > 0 ? entry / norms[k] : 0;
  }
  for (std::size_t k = 0; k < count; ++k) {
    // If the forward step leaves the valid parameters, step backwards.
    for (const double step : {kGradientStep, -kGradientStep}) {
      if (!(norms[k] > 0)) break;
      Vector point(job.parameters.begin(), job.parameters.end());
      add_scaled(point, step, units[k]);
      const Totals there =
          sum({point, job.execution, true}, {.kind = Request::Kind::gradient, .nodes = here.nodes});
      if (!there.nodes) continue;
      add_scaled(falls[k], 1 / step, here.gradient);
      add_scaled(falls[k], -1 / step, there.gradient);
      break;
    }
  }
  Dense curvature(count, count);
  for (std::size_t i = 0; i < count; ++i) {
    for (std::size_t j = 0; j < count; ++j) {
      curvature[i][j] = (inner(falls[i], units[j]) + inner(falls[j], units[i])) / 2;
    }
  }
  if (!all_finite(curvature.entries)) return here.information;
  auto [sizes, axes] = eigensystem(std::move(curvature));
  Dense roots(count, count);
  for (std::size_t i = 0; i < count; ++i) {
    for (std::size_t k = 0; k < count; ++k)
      roots[i][k] = norms[i] * axes[k][i] * std::sqrt(std::abs(sizes[k]));
  }
  return row_products(roots).entries;
}

Vector Panel::score_products(Parameters parameters, std::span<const double> directions,
                             const Execution& execution) const {
  const Totals totals =
      sum({parameters, execution, true}, {Request::Kind::information, directions});
  const std::size_t count = directions.size() / std::max<std::size_t>(parameters.size(), 1);
  return totals.nodes ? totals.information : Vector(count * count, kNaN);
}

std::vector<EffectPosterior> Panel::random_effects(Parameters parameters,
                                                   const Execution& execution) const {
  const std::size_t size = scheme().dynamics().effects.size();
  const EffectPosterior prior = {Vector(size), Dense::identity(size).entries, Vector(size)};
  std::vector<EffectPosterior> all(quadrature_.layout().trajectories().size(), prior);
  for (std::size_t group = 0; group < quadrature_.groups().size(); ++group) {
    const panel::Integrals found = quadrature_.integrate({parameters, execution}, group, nullptr);
    for (std::size_t k = 0; const panel::Member& member : found.copies->members) {
      if (!std::isfinite(found.posteriors[k]->log_likelihood())) return {};
      all[member.number] = found.posteriors[k]->summary(found.masses_of(k));
      ++k;
    }
  }
  return all;
}

}  // namespace levyfit
