#include "evaluator/grid_filter.hpp"

#include <array>
#include <atomic>
#include <numeric>
#include <utility>

#include "evaluator/filter_scores.hpp"
#include "measurement/filter.hpp"
#include "simd/parallel.hpp"
#include "simd/scalar.hpp"
#include "transition/method.hpp"

namespace levyfit {
namespace {

using Kind = Request::Kind;
using Vector = std::vector<double>;

/// In rows: long enough to amortise the margins and the cached tiles, short enough to bound memory.
constexpr std::size_t kLongestStretch = 4096;
/// A margin ends where the influence of the initial distribution has decayed to exp(-kForgotten).
constexpr double kForgotten = 18;
/// Limits on the posterior mass at a window's end node, about ten times the mass that the window
/// misses. If its mean over the rows exceeds the first, windows are widened. If it exceeds the
/// second at a row whose window can grow no more, the parameters count as invalid.
constexpr double kEdgeMassToWiden = 5e-6, kEdgeMassToFail = 0.05;
/// A loss of log-likelihood per row. An optimiser's trial that loses this much is rejected without
/// widening its windows, which would take seconds only to confirm the loss.
constexpr double kLossToReject = 1;
/// Successive factors on a window's reach. Beyond the last, a normal density underflows.
constexpr std::array kWidenings = {1.0, 2.0, 4.0, 6.0};
/// The number of nodes in a window where the error is about as large as a step.
constexpr double kUsualWindow = 32;
constexpr std::size_t kReportedRows = 1000;
/// The noise's table is read once for each pair of nodes. Most of those pairs lie in its tails.
constexpr std::size_t kLookUpsPerRow = kUsualWindow * kUsualWindow;
/// The typical Fisher information about a wandering value in one sample with error. An exactly
/// observed normal step has information 2 about log σ; an error of the step's size hides most of
/// it.
constexpr double kHiddenInformation = 0.25;

}  // namespace

/// How far the windows of one stretch reach.
struct GridFilter::Reach {
  /// By row from the `first`: the factor on the usual reach of the window.
  std::size_t first = 0;
  Vector widening;
  /// The mean log-likelihood of its rows, before any window was widened.
  double unwidened_loglik = -kInfinity;
  /// With a Variation: the supports found by the pass that set the widening.
  std::shared_ptr<const Supports> supports;
};

/// Everything that determines the nodes, kept so that a later evaluation can reuse them.
struct GridFilter::Placement : Nodes {
  Placement(std::shared_ptr<const Samples> their_samples, Scales own, int count)
      : samples(std::move(their_samples)), scales(std::move(own)), hidden_nodes(count) {}

  std::shared_ptr<const Samples> samples;
  Scales scales;
  int hidden_nodes;
  std::vector<Reach> reaches;
};

class GridFilter::Stretch {
 public:
  /// Computes the results of the rows [begin, end). `chain` is null without a Variation.
  Stretch(const FilterSetting& setting, const Scales& scales, const Chain* chain, std::size_t begin,
          std::size_t end)
      : setting_(setting),
        scales_(scales),
        chain_(chain),
        begin_(begin),
        end_(end),
        first_(margin_end(begin, -1, chain)),
        last_(margin_end(end - 1, 1, chain) + 1) {}

  /// Returns the log-likelihood, and fills `batches` with the scores of at most `batch_size` rows
  /// each. If `reach` has no widening yet, widens the windows until they hold the posterior and
  /// records the factors there; but returns NaN instead if the `unwidened_loglik` is below `least`.
  double run(Reach& reach, double least, const Request& request, std::size_t batch_size,
             std::vector<ScoreBatch>& batches, const std::function<void()>& poll) const {
    Vector& widening = reach.widening;
    const std::size_t rounds = widening.empty() ? kWidenings.size() : 1;
    // The margin depends on the memory, so stored widenings are realigned to the new first row.
    if (!widening.empty()) {
      if (first_ < reach.first) widening.insert(widening.begin(), reach.first - first_, 1);
      widening.erase(widening.begin(),
                     widening.begin() + (std::max(first_, reach.first) - reach.first));
    }
    reach.first = first_;
    widening.resize(last_ - first_, 1);
    const std::size_t parameters =
        request.derivatives() ? setting_.dynamics.graph->parameter_count() : 0;
    const Supports* supports = request.points.empty() ? reach.supports.get() : nullptr;
    for (std::size_t round = 1;; ++round) {
      Filter filter(setting_, scales_, chain_, first_, widening, supports, poll);
      const std::shared_ptr<Supports> found = chain_ && rounds > 1 ? new_supports() : nullptr;
      Vector masses(last_ - first_);
      if (const auto lost = filter.forwards()) {
        // The far tails of an interpolated density may be negative, which finer nodes cure.
        if (round == rounds || !scales_.needs(*lost, widening[*lost - first_]).interpolates)
          return kNaN;
        masses[*lost - first_] = 1;
        widen(masses, kWidenings[round], widening);
        continue;
      }
      filter.backwards(end_, last_, {});
      batches.clear();
      for (std::size_t end = end_, size; end > begin_; end -= size) {
        size = std::min(batch_size, end - begin_);
        batches.push_back({Vector(parameters), 0});
        filter.backwards(end - size, end, batches.back().score, found.get());
        for (std::size_t row = end - size; row < end; ++row)
          batches.back().rows += setting_.samples.predicted(row);
      }
      filter.backwards(first_, begin_, {});
      for (std::size_t row = first_; row < last_; ++row)
        masses[row - first_] = filter.misplaced_mass(row);
      const double mean = std::reduce(masses.begin(), masses.end()) / std::ssize(masses);
      if (round == 1 && rounds > 1) {
        reach.unwidened_loglik = report(filter, {Kind::value}) / static_cast<double>(end_ - begin_);
      }
      if (mean < kEdgeMassToWiden || round == rounds) {
        if (!(std::ranges::max(masses) < kEdgeMassToFail)) return kNaN;
        if (found) reach.supports = found;
        if (request.kind == Kind::scores) report_scores(batches.front().score, request.points);
        return report(filter, request);
      }
      if (round == 1 && reach.unwidened_loglik < least) return kNaN;
      widen(masses, kWidenings[round], widening);
    }
  }

 private:
  /// The row before (`way` = -1) or after (+1) `row` at which the filter has forgotten the state,
  /// and with a `chain` the hidden value too. It is at least two samples away, unless the
  /// trajectory ends.
  std::size_t margin_end(std::size_t row, int way, const Chain* chain = nullptr) const {
    const Samples& samples = setting_.samples;
    const double origin = samples.time(row);
    double forgotten = 0, since_sample = 0;
    for (std::size_t rows = 0, seen = 0; way < 0 ? samples.arrives(row) : samples.leaves(row);
         ++rows) {
      since_sample += scales_.forgetting(row + (way > 0));
      row += way;
      if (!samples.present(row)) continue;
      forgotten += std::log1p(std::exchange(since_sample, 0));
      const double elapsed = std::abs(samples.time(row) - origin);
      const double least =
          chain ? std::min(forgotten, elapsed * chain->forgetting_rate) : forgotten;
      if (++seen > 1 && (least > kForgotten || rows > kLongestStretch)) break;
    }
    return row;
  }

  /// The log-likelihood of a stretch is conditional on earlier samples only. Near its end, samples
  /// in the margin have narrowed the posterior, so the steps there keep their whole windows.
  std::shared_ptr<Supports> new_supports() const {
    const std::size_t last = last_ > end_ ? margin_end(end_ - 1, -1, chain_) : end_;
    return std::make_shared<Supports>(begin_, last, chain_->size());
  }

  /// Widens each window that cuts off its posterior. If the cut is severe, freeing that state will
  /// also move the rows within the filter's memory, so their windows are widened too.
  void widen(const Vector& masses, double factor, Vector& widening) const {
    for (std::size_t row = first_; row < last_; ++row) {
      if (masses[row - first_] < kEdgeMassToWiden) continue;
      const bool pulls = masses[row - first_] > kEdgeMassToFail;
      const std::size_t low = pulls ? std::max(margin_end(row, -1), first_) : row;
      const std::size_t high = pulls ? std::min(margin_end(row, 1) + 1, last_) : row + 1;
      std::fill_n(&widening[low - first_], high - low, factor);
    }
  }

  double report(Filter& filter, const Request& request) const {
    const std::size_t length = setting_.samples.size();
    double value = 0;
    for (std::size_t row = begin_; row < end_; ++row) {
      if (request.kind == Kind::quantiles && setting_.samples.active(row)) {
        const Vector quantiles = filter.quantiles(row, request.probabilities);
        for (std::size_t k = 0; k < quantiles.size(); ++k)
          request.points[k * length + row] = quantiles[k];
      }
      if (request.kind == Kind::hidden && setting_.samples.active(row)) {
        chain_->report(filter.hidden_masses(row), request.probabilities, row, request.points);
      }
      const std::optional<std::size_t> place = reporting_row(row);
      if (!place) continue;
      value += filter.log_density(row);
      if (request.points.empty() || request.smooths()) continue;
      request.points[*place] = filter.log_density(row);
      if (request.kind != Kind::residuals || !setting_.samples.predicted(row)) continue;
      request.points[2 * length + *place] = filter.residual(
          row, request.trials.empty() ? std::nullopt : std::optional(request.trials[*place]));
    }
    return value;
  }

  /// Credits the stretch's whole `gradient` to its first term: a Panel needs only the sums.
  void report_scores(Vector gradient, std::span<double> points) const {
    for (std::size_t row = begin_; row < end_; ++row) {
      const std::optional<std::size_t> place = reporting_row(row);
      for (std::size_t p = 0; place && p < gradient.size(); ++p) {
        points[(1 + p) * setting_.samples.size() + *place] = std::exchange(gradient[p], 0);
      }
    }
  }

  /// The row of the results that holds the log-density of this row's sample, if it has one.
  std::optional<std::size_t> reporting_row(std::size_t row) const {
    const Samples& samples = setting_.samples;
    if (samples.predicted(row)) return row - 1;
    if (!setting_.first_law || !samples.present(row)) return std::nullopt;
    while (samples.leaves(row)) ++row;
    return row;
  }

  const FilterSetting& setting_;
  const Scales& scales_;
  const Chain* chain_;
  std::size_t begin_, end_, first_, last_;
};

MoveScheme::MoveScheme(const Model& model, Method method, int inputs, double dt, bool general)
    : Scheme(model, method, inputs, dt, general),
      weights_(new_columns(2)),
      filter_stages_(dynamics_, length_) {
  compile([&](const std::vector<Step>& steps) {
    const Step& step = steps[0];
    const Driver& driver = *dynamics_.drivers[0];
    const Value log_scale = step.log_stretch + log(step.sigma) + log(driver.unit(length_));
    const Value shift = step.shift + driver.cusp(length_);
    const Value displacement = step.displacement + step.sigma * exp(step.log_stretch) * shift;
    return Summand{weights_[0] * displacement + weights_[1] * log_scale,
                   {{Kind::moves, {displacement, log_scale}}}};
  });
}

GridFilter::GridFilter(const Model& model, Series series, Method method, double refinement,
                       std::shared_ptr<const FirstLaw> first_law)
    : model_(model, method, series, kLookUpsPerRow * series.states[0].size()),
      rough_states_(model, series, parameter_count()),
      samples_(rough_states_.are_counts()
                   ? states_from_counts(Vector(parameter_count(), 1))
                   : std::make_shared<Samples>(std::move(series), scheme().dynamics())),
      first_law_(std::move(first_law)),
      refinement_(refinement) {
  if (samples_->predicted_count() == 0) throw NoTransitions();
  for (std::size_t row = 0; rough_states_.are_counts() && !first_law_ && row < row_count(); ++row) {
    if (!samples_->leaves(row) || samples_->arrives(row) || samples_->sample(row) > 0) continue;
    throw UnservedSampling(
        "A trajectory begins with a count of zero, which leaves a flat prior on its state "
        "improper. "
        "Use first='stationary' or first='estimated', or make gaps of the leading zeros.");
  }
  if (model.variation) lengths_.emplace(samples_->series());
  cut_into_stretches();
}

// In a Panel, a copy that fails must not spoil the others, so no stretch spans two trajectories.
void GridFilter::cut_into_stretches() {
  const bool are_apart = scheme().dynamics().has_copies();
  for (std::size_t begin = 0, end = 1; end <= row_count(); ++end) {
    if (end < row_count() && !(are_apart && samples_->active(end) && !samples_->arrives(end)))
      continue;
    const std::size_t count = (end - begin - 1) / kLongestStretch + 1;
    for (std::size_t k = 0; k < count; ++k) bounds_.push_back(begin + k * (end - begin) / count);
    begin = end;
  }
  bounds_.push_back(row_count());
}

std::shared_ptr<const Samples> GridFilter::states_from_counts(Parameters parameters) const {
  return std::make_shared<Samples>(rough_states_.at(parameters), scheme().dynamics(),
                                   rough_states_.counts());
}

std::shared_ptr<const Samples> GridFilter::samples_at(Parameters parameters) const {
  const Value mean = scheme().dynamics().measurements[0].law->traits.count_mean;
  return mean && !scheme().graph().parameters_in(mean).empty() ? states_from_counts(parameters)
                                                               : samples_;
}

std::vector<std::size_t> GridFilter::first_terms() const {
  std::vector<std::size_t> rows;
  for (std::size_t row = 0; first_law_ && row < row_count(); ++row) {
    if (samples_->active(row) && !samples_->leaves(row)) rows.push_back(row);
  }
  return rows;
}

void GridFilter::mark_counted(std::span<bool> counted) const {
  for (std::size_t row = 0; row < counted.size(); ++row)
    counted[row] = samples_->predicted(row + 1);
}

void GridFilter::mark_sampled(std::span<bool> sampled) const {
  for (std::size_t row = 0; row < sampled.size(); ++row) {
    sampled[row] = samples_->present(row) && samples_->leaves(row);
  }
}

FilterSetting GridFilter::setting(const Samples& samples, const MoveScheme& scheme,
                                  Parameters parameters, const Constants& constants) const {
  return {samples,          scheme.dynamics(), scheme.filter_stages(),
          constants,        refinement_,       scheme,
          first_law_.get(), parameters};
}

int GridFilter::node_count(const FilterSetting& own) const {
  if (!own.dynamics.variation) return 0;
  return own.dynamics.variation->node_count(
      own.constants, {lengths_->median_step(), kHiddenInformation, true, refinement_});
}

Totals GridFilter::compute(Parameters parameters, const Request& request,
                           const Execution& execution) const {
  return model_.run(parameters, request, [&](const MoveScheme& scheme, const Constants& constants) {
    const std::shared_ptr<const Samples> samples = samples_at(parameters);
    const bool are_apart = scheme.dynamics().has_copies();
    if (request.smooths()) {
      const Samples open = samples->with_open_gaps(model_.scheme().dynamics());
      const FilterSetting own = setting(open, scheme, parameters, constants);
      const Scales scales(own, execution);
      std::vector<Reach> reaches;
      const Totals totals = scales.valid()
                                ? filter(own, scales, node_count(own), reaches, request, execution)
                                : Totals{kNaN};
      // If the filter fails in a gap before or after the samples, smooth without those gaps.
      if (std::isfinite(totals.value) || are_apart) return totals;
      std::ranges::fill(request.points, kNaN);
    }
    const FilterSetting own = setting(*samples, scheme, parameters, constants);
    const auto placed =
        std::make_shared<Placement>(samples, Scales(own, execution), node_count(own));
    if (!placed->scales.valid()) return Totals{kNaN};
    const auto held = std::static_pointer_cast<const Placement>(request.nodes);
    if (held && held->scales.is_near(placed->scales) &&
        nodes_serve(held->hidden_nodes, placed->hidden_nodes)) {
      std::vector<Reach> reaches = held->reaches;
      Totals totals = filter(setting(*held->samples, scheme, parameters, constants), held->scales,
                             held->hidden_nodes, reaches, request, execution);
      totals.nodes = held;
      if (std::isfinite(totals.value) || are_apart) return totals;
    }
    Totals totals =
        filter(own, placed->scales, placed->hidden_nodes, placed->reaches, request, execution);
    totals.nodes = placed;
    return totals;
  });
}

Totals GridFilter::filter(const FilterSetting& own, const Scales& scales, int hidden_nodes,
                          std::vector<Reach>& reaches, const Request& request,
                          const Execution& execution) const {
  const std::size_t rows = row_count(), count = bounds_.size() - 1;
  const std::size_t parameters = parameter_count();
  reaches.resize(count);
  const std::size_t batch_size =
      request.kind == Kind::information
          ? score_batch_size(rows, parameters, own.dynamics.variation != nullptr)
          : rows;
  std::optional<Chain> chain;
  if (own.dynamics.variation) {
    chain.emplace(own.dynamics.variation->chain(own.constants, *lengths_, hidden_nodes, refinement_,
                                                request.derivatives()));
  }
  Vector values(count);
  std::vector<std::vector<ScoreBatch>> by_stretch(count);
  const auto* held = static_cast<const Placement*>(request.nodes.get());
  std::atomic<bool> hopeless = false;
  parallel_for_long(count, execution, [&](std::size_t k, const auto& poll) {
    if (hopeless) return;
    const Stretch stretch(own, scales, chain ? &*chain : nullptr, bounds_[k], bounds_[k + 1]);
    const double least = held ? held->reaches[k].unwidened_loglik - kLossToReject : -kInfinity;
    values[k] = stretch.run(reaches[k], least, request, batch_size, by_stretch[k], poll);
    if (!std::isfinite(values[k]) && !own.dynamics.has_copies()) hopeless = true;
  });
  // Stretches are summed in index order, so the thread count cannot change the result.
  Totals totals;
  std::vector<ScoreBatch> batches;
  for (std::size_t k = 0; k < count; ++k) {
    totals.value += values[k];
    for (ScoreBatch& batch : by_stretch[k])
      totals.add({0, batches.emplace_back(std::move(batch)).score});
  }
  if (request.kind == Kind::information && !hopeless && parameters > 0) {
    totals.information = batch_information(batches, totals.gradient, request.directions);
  }
  return totals;
}

Vector GridFilter::score_products(Parameters parameters, std::span<const double> directions,
                                  const Execution& execution) const {
  return score_products_by_differences(*this, parameters, directions, execution);
}

double GridFilter::mean_over_rows(Parameters parameters,
                                  double (*measure)(const Scales::Needs&)) const {
  const Constants constants(scheme().graph(), parameters);
  if (!all_finite(parameters) || !scheme().dynamics().in_range(constants)) return 0;
  const std::shared_ptr<const Samples> samples = samples_at(parameters);
  const Scales scales(setting(*samples, model_.scheme(), parameters, constants), {1});
  double seen = 0, total = 0;
  for (std::size_t row = 0; row < row_count(); row += row_count() / kReportedRows + 1) {
    while (row < row_count() && !samples->active(row)) ++row;
    if (row == row_count()) break;
    seen += 1;
    total += measure(scales.needs(row));
  }
  return total / seen;
}

double GridFilter::resolved_share(Parameters parameters) const {
  return mean_over_rows(parameters,
                        [](const Scales::Needs& needs) { return 1.0 * needs.resolved; });
}

double GridFilter::work(Parameters parameters) const {
  return mean_over_rows(parameters, [](const Scales::Needs& needs) {
    return std::pow((kCell + std::fmax(2 * needs.reach / needs.spacing, kCell)) / kUsualWindow, 2);
  });
}

}  // namespace levyfit
