#include "evaluator/propagator.hpp"

#include <algorithm>
#include <numeric>

#include "graph/reduce.hpp"
#include "grid/data_mesh.hpp"
#include "simd/scalar.hpp"
#include "simd/select.hpp"

namespace levyfit {
namespace {

using Vector = std::vector<double>;
using Kind = Request::Kind;
/// Runs the flow on some transitions, at the parameters of the call.
using ByFlow = std::function<Totals(const Transitions&, const Request&)>;

/// The columns of Transitions for one state and no inputs.
constexpr int kStartColumn = 0, kEndColumn = 3;
/// Each transition that is passed to the flow takes three rows: its start, its end and a gap.
constexpr std::size_t kRowsEach = 3;
/// The scores along each direction cost nearly as much as a gradient. A preconditioner needs few
/// digits, so they are computed on a mesh of this refinement, at a fifth of the cost.
constexpr double kCoarse = 0.6;

}  // namespace

class Propagated::Evaluation {
 public:
  Evaluation(const Propagated& own, Coefficients::At& at, bool derivatives)
      : own_(own), propagator_(at, *own.mesh_, own.series().dt, derivatives) {
    readings_.reserve(own.transitions_.size());
    for (const auto& [row, start, end, stencils] : own.transitions_) {
      readings_.push_back(stencils ? propagator_.read(stencils->first, stencils->second)
                                   : Propagator::Reading{});
      if (readings_.back().trust < 1) doubted_.push_back(readings_.size() - 1);
    }
  }

  double share() const {
    double total = 0;
    for (const auto& reading : readings_) total += reading.trust;
    return total / static_cast<double>(readings_.size());
  }

  /// `request.points` holds the flow's residuals. Blends the mesh's into them, by the trust.
  Totals blend_residuals(const Request& request) const {
    const Matrix below = propagator_.probabilities_below();
    const std::size_t length = own_.row_count();
    Totals totals;
    for (std::size_t k = 0; k < readings_.size(); ++k) {
      const auto& [row, start, end, stencils] = own_.transitions_[k];
      double &log = request.points[row], &probability = request.points[2 * length + row];
      if (const double trust = readings_[k].trust; trust > 0) {
        log = trust == 1 ? log_density(k) : std::lerp(log, log_density(k), trust);
        const double asked = (request.trials.empty() ? end : request.trials[row]) - own_.origin_;
        const double own =
            own_.mesh_->holds(asked)
                ? Propagator::interpolate(below, stencils->first, own_.mesh_->locate(asked))
                : probability;
        probability = std::clamp(trust == 1 ? own : std::lerp(probability, own, trust), 0.0, 1.0);
      }
      totals.value += log;
    }
    return totals;
  }

  Totals sum(const ByFlow& by_flow, std::size_t parameters, const Request& request) {
    Totals totals = {0, Vector(request.derivatives() ? parameters : 0)};
    if (!run_flow(by_flow, totals.gradient.size(), request.derivatives())) return {kNaN};
    Propagator::Adjoint adjoint = propagator_.new_adjoint();
    for (std::size_t k = 0, doubted = 0; k < readings_.size(); ++k) {
      const Propagator::Reading& reading = readings_[k];
      const double own = reading.trust > 0 ? log_density(k) : 0;
      double lead = 0;
      if (reading.trust < 1) {
        lead = own - flow(0, doubted);
        for (std::size_t p = 0; p < totals.gradient.size(); ++p) {
          totals.gradient[p] += (1 - reading.trust) * flow(1 + p, doubted);
        }
        ++doubted;
      }
      const double blend = own - (1 - reading.trust) * lead;
      totals.value += blend;
      if (!request.points.empty()) request.points[own_.transitions_[k].row] = blend;
      if (!request.derivatives() || reading.trust == 0) continue;
      const auto& [start, end] = *own_.transitions_[k].stencils;
      propagator_.add(start, end, reading, reading.trust / reading.mass, lead, adjoint);
    }
    if (!request.derivatives()) return totals;
    totals.add({0, propagator_.gradient(std::move(adjoint))});
    if (request.kind == Kind::information && parameters > 0) {
      totals.information =
          gram(scores(request.directions, parameters), request.directions.size() / parameters);
    }
    return totals;
  }

 private:
  double log_density(std::size_t k) const {
    return std::log(readings_[k].mass / own_.transitions_[k].stencils->second.spacing);
  }

  /// For a transition whose trust is below 1: the flow's log-density in row 0, and then its scores.
  double flow(std::size_t row, std::size_t doubted) const {
    return flow_[kRowsEach * (row * doubted_.size() + doubted)];
  }

  bool run_flow(const ByFlow& by_flow, std::size_t parameters, bool derivatives) {
    if (doubted_.empty()) return true;
    Series series = {std::vector<Vector>(1), own_.series().dt};
    for (const std::size_t k : doubted_) {
      const Transition& transition = own_.transitions_[k];
      series.states[0].insert(series.states[0].end(), {transition.start, transition.end, kNaN});
    }
    flow_.resize(series.states[0].size() * (1 + parameters));
    const Transitions transitions(std::move(series), own_.scheme().graph());
    return std::isfinite(
        by_flow(transitions, {derivatives ? Kind::scores : Kind::value, {}, flow_}).value);
  }

  /// The blended scores by direction and transition, with the trust held constant.
  Vector scores(std::span<const double> directions, std::size_t parameters) const {
    Vector scores;
    for (; !directions.empty(); directions = directions.subspan(parameters)) {
      const Matrix change = propagator_.mass_derivative(directions.first(parameters));
      for (std::size_t k = 0, doubted = 0; k < readings_.size(); ++k) {
        const double trust = readings_[k].trust;
        double score = 0;
        if (trust > 0) {
          const auto& [start, end] = *own_.transitions_[k].stencils;
          score = trust * Propagator::interpolate(change, start, end) / readings_[k].mass;
        }
        for (std::size_t p = 0; trust < 1 && p < parameters; ++p) {
          score += (1 - trust) * directions[p] * flow(1 + p, doubted);
        }
        doubted += trust < 1;
        scores.push_back(score);
      }
    }
    return scores;
  }

  const Propagated& own_;
  Propagator propagator_;
  std::vector<Propagator::Reading> readings_;
  /// The transitions whose trust is below 1.
  std::vector<std::size_t> doubted_;
  Vector flow_;
};

Propagated::Propagated(const Model& model, std::shared_ptr<const Direct> flow, double refinement)
    : coefficients_(model), flow_(std::move(flow)) {
  const Transitions& transitions = flow_->transitions();
  Vector starts(transitions.size()), ends(starts.size());
  for (std::size_t first = 0; first < starts.size(); first += kBlock) {
    const int count = static_cast<int>(std::min<std::size_t>(kBlock, starts.size() - first));
    const Rows rows = transitions.rows(first, count);
    transitions.load_column(kStartColumn, rows, &starts[first]);
    transitions.load_column(kEndColumn, rows, &ends[first]);
    for (int i = 0; i < count; ++i) {
      transitions_.push_back({rows[i], starts[first + i], ends[first + i], {}});
    }
  }
  Vector order = starts;
  origin_ = ranked(order, order.size() / 2);
  for (Vector* column : {&starts, &ends}) {
    for (double& x : *column) x -= origin_;
  }
  lowest_start_ = std::ranges::min(starts);
  highest_start_ = std::ranges::max(starts);
  mesh_ = mesh_for_transitions(starts, ends, refinement);
  for (std::size_t k = 0; mesh_ && k < starts.size(); ++k) {
    if (!mesh_->holds(starts[k]) || !mesh_->holds(ends[k])) continue;
    transitions_[k].stencils.emplace(mesh_->locate(starts[k]), mesh_->locate(ends[k]));
  }
  if (refinement > kCoarse) coarse_ = std::make_unique<Propagated>(model, flow_, kCoarse);
}

bool Propagated::valid(Coefficients::At& at) const {
  const auto holds = [&](double x) {
    x = std::clamp(x, lowest_start_, highest_start_);
    return at.defined(x) && at(Coefficients::kSigma, x) > 0;
  };
  return at.in_range() && std::ranges::all_of(mesh_->nodes(), holds);
}

double Propagated::resolved_share(Parameters parameters) const {
  Coefficients::At at(coefficients_, parameters, origin_);
  return mesh_ && valid(at) ? Evaluation(*this, at, false).share() : 0;
}

Totals Propagated::compute(Parameters parameters, const Request& request,
                           const Execution& execution) const {
  if (request.kind == Kind::information && coarse_) {
    if (Totals rough = coarse_->compute(parameters, request, execution);
        std::isfinite(rough.value)) {
      Totals totals = on_own_mesh(parameters, {Kind::gradient, {}, request.points}, execution);
      totals.information = std::move(rough.information);
      return totals;
    }
  }
  return on_own_mesh(parameters, request, execution);
}

Vector Propagated::score_products(Parameters parameters, std::span<const double> directions,
                                  const Execution& execution) const {
  Totals totals = on_own_mesh(parameters, {Kind::information, directions}, execution);
  const std::size_t count = directions.size() / std::max<std::size_t>(parameters.size(), 1);
  return std::isfinite(totals.value) ? totals.information : Vector(count * count, kNaN);
}

Totals Propagated::on_own_mesh(Parameters parameters, const Request& request,
                               const Execution& execution) const {
  const ByFlow by_flow = [&](const Transitions& transitions, const Request& asked) {
    return flow_->sum_over(transitions, parameters, asked, execution);
  };
  if (!mesh_) return by_flow(flow_->transitions(), request);
  Coefficients::At at(coefficients_, parameters, origin_);
  if (!valid(at)) return {kNaN};
  Evaluation evaluation(*this, at, request.derivatives());
  if (request.kind != Kind::residuals) return evaluation.sum(by_flow, parameters.size(), request);
  by_flow(flow_->transitions(), request);
  return evaluation.blend_residuals(request);
}

}  // namespace levyfit
