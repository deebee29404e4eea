#include "evaluator/chain_filter.hpp"

#include <algorithm>
#include <numeric>

#include "graph/reduce.hpp"
#include "likelihood/node_source.hpp"
#include "likelihood/pass.hpp"
#include "likelihood/substeps.hpp"
#include "likelihood/trial_source.hpp"
#include "simd/parallel.hpp"
#include "simd/select.hpp"
#include "variation/forward_recursion.hpp"

namespace levyfit {
namespace {

/// The number of (row, node) pairs whose densities are held at once: few enough to stay in the
/// cache.
constexpr std::size_t kChunkPoints = 4096;
/// The series is cut into stretches that are filtered in parallel. Each starts early, by a margin
/// over which the influence of the initial distribution decays to exp(-kForgottenByChain).
constexpr double kForgottenByChain = 25;
/// The fewest rows in a stretch, so that its work outweighs the cost of starting a task.
constexpr std::size_t kShortestStretch = 4096;
/// A stretch is at least this many times as long as its margin, which is filtered twice.
constexpr std::size_t kMarginsPerStretch = 8;
/// The expected number of nodes of a continuous hidden value; sizes the density tables.
constexpr std::size_t kUsualChainNodes = 48;

struct Lattice : Nodes {
  explicit Lattice(int own) : count(own) {}

  int count;
};

std::size_t look_ups(const Model& model, const Series& series) {
  const auto* regimes = std::get_if<Regimes>(&*model.variation);
  return series.states[0].size() * (regimes ? regimes->rates.size() : kUsualChainNodes);
}

}  // namespace

class ChainFilter::Stretch {
 public:
  /// Computes the results of the rows [begin, end).
  Stretch(const ChainFilter& filter, const Scheme& scheme, const Constants& constants,
          const Chain& chain, const Request& request, std::size_t begin, std::size_t end)
      : filter_(filter),
        scheme_(scheme),
        constants_(constants),
        chain_(chain),
        request_(request),
        begin_(begin),
        end_(end),
        chunk_rows_(kChunkPoints / chain.size() + 1),
        parameters_(request.derivatives() ? filter.parameter_count() : 0),
        forward_(chain, parameters_),
        scores_(parameters_) {}

  Totals filter(const std::function<void()>& poll) {
    Totals totals = {0, std::vector<double>(parameters_)};
    const std::size_t length = filter_.row_count();
    for (std::size_t first = margin_end(begin_, -1); first < end_; first += chunk_rows_) {
      poll();
      std::vector<double> chunk_scores;
      const auto before = [&](std::size_t row, const double* logs) {
        if (request_.kind == Request::Kind::residuals && row >= begin_) report_residuals(row, logs);
      };
      run_chunk(first, std::min(first + chunk_rows_, end_), before,
                [&](std::size_t row, double log) {
                  if (row < begin_ || !filter_.counted_[row]) return;
                  totals.value += log;
                  for (int p = 0; p < parameters_; ++p) totals.gradient[p] += scores_[p];
                  if (!request_.directions.empty())
                    chunk_scores.insert(chunk_scores.end(), scores_.begin(), scores_.end());
                  if (request_.points.empty()) return;
                  request_.points[row] = log;
                  for (int p = 0; request_.kind == Request::Kind::scores && p < parameters_; ++p) {
                    request_.points[(1 + p) * length + row] = scores_[p];
                  }
                });
      if (!chunk_scores.empty()) totals.add({.information = score_products(chunk_scores)});
      if (!std::isfinite(totals.value) && request_.points.empty()) break;
    }
    return totals;
  }

  /// Reports the hidden value given all samples. To save memory, the forward pass keeps only a
  /// checkpoint at the start of each chunk, from which the backward pass filters that chunk again.
  Totals smooth(const std::function<void()>& poll) {
    const std::size_t first = margin_end(begin_, -1), last = margin_end(end_ - 1, 1) + 1;
    const auto ignore = [](std::size_t, const double*) {};
    std::vector<ForwardRecursion> checkpoints;
    double value = 0;
    for (std::size_t start = first; start < last; start += chunk_rows_) {
      poll();
      checkpoints.push_back(forward_);
      run_chunk(
          start, std::min(start + chunk_rows_, last), ignore,
          [&](std::size_t row, double log) { value += row >= begin_ && row < end_ ? log : 0; });
    }
    const int size = chain_.size();
    std::vector<double> filtered(chunk_rows_ * size), prediction(size), posterior(size);
    for (; std::isfinite(value) && !checkpoints.empty(); checkpoints.pop_back()) {
      poll();
      const std::size_t start = first + (checkpoints.size() - 1) * chunk_rows_;
      const std::size_t stop = std::min(start + chunk_rows_, last);
      forward_ = checkpoints.back();
      run_chunk(start, stop, ignore, [&](std::size_t row, double) {
        std::copy_n(forward_.masses(), size, &filtered[(row - start) * size]);
      });
      for (std::size_t row = stop; row-- > std::max(start, begin_);) {
        const double* own = &filtered[(row - start) * size];
        const double step = time_to_next(filter_.series(), row);
        if (row + 1 < last && step > 0) {
          chain_.advance(step, own, 1, prediction.data());
          chain_.smooth_back(step, own, 1, prediction.data(), posterior.data());
        } else {
          std::copy_n(own, size, posterior.begin());
        }
        const auto& times = filter_.series().times;
        if (row < end_ && (times.empty() || std::isfinite(times[row]))) {
          chain_.report(posterior.data(), request_.probabilities, row, request_.points);
        }
      }
    }
    return {value};
  }

 private:
  /// The row before (`way` = -1) or after (+1) `row` at which the hidden value is forgotten, or
  /// else the end of the trajectory.
  std::size_t margin_end(std::size_t row, int way) const {
    for (double elapsed = 0; !(elapsed * chain_.forgetting_rate > kForgottenByChain); row += way) {
      const double step =
          way < 0 && row == 0 ? kNaN : time_to_next(filter_.series(), row - (way < 0));
      if (std::isnan(step)) break;
      elapsed += step;
    }
    return row;
  }

  /// Filters the rows [first, last). Before the update by each counted transition, calls
  /// `before(row, logs)` with that transition's results at each node. After every row, calls
  /// `after(row, log_density)`.
  template <class Before, class After>
  void run_chunk(std::size_t first, std::size_t last, Before before, After after) {
    rows_.clear();
    for (std::size_t row = first; row < last; ++row) {
      if (filter_.counted_[row]) rows_.push_back(row);
    }
    const bool residuals = request_.kind == Request::Kind::residuals;
    const std::size_t results = 1 + (residuals ? 2 * scheme_.dynamics().size() : parameters_);
    const Request::Kind kind = residuals     ? request_.kind
                               : parameters_ ? Request::Kind::scores
                                             : Request::Kind::value;
    stride_ = rows_.size() * chain_.size();
    const auto at_nodes = [&](const Source& transitions, Scratch<double>& points) {
      // Pad with zeros, since the SIMD kernel reads whole vectors past the last node.
      points.resize(results * stride_ + simd::kMaxLanes);
      std::fill_n(points.end() - simd::kMaxLanes, simd::kMaxLanes, 0.0);
      if (!rows_.empty()) {
        const NodeSource source(transitions, filter_.series(), rows_, chain_.nodes);
        run_pass(scheme_, source, constants_, {kind, {}, {points.data(), results * stride_}}, {1});
      }
      return points.data();
    };
    const double* logs = at_nodes(filter_.transitions_, points_);
    const double* reported =
        request_.trials.empty()
            ? logs
            : at_nodes(TrialSource(filter_.transitions_, request_.trials), trial_points_);
    for (std::size_t row = first; row < last; ++row) {
      double log_density = 0;
      if (filter_.counted_[row]) {
        before(row, reported);
        log_density = forward_.observe(logs, stride_, scores_.data());
        logs += chain_.size();
        reported += chain_.size();
      }
      after(row, log_density);
      const double step = time_to_next(filter_.series(), row);
      step > 0 ? forward_.advance(step) : forward_.restart();
    }
  }

  /// The Rosenblatt (1952) transform: the distribution function of each state is conditional on the
  /// states before it, which also inform on the hidden value. The residuals are then independent.
  void report_residuals(std::size_t row, const double* logs) {
    const std::size_t states = scheme_.dynamics().size(), size = chain_.size();
    masses_.resize(size);
    for (std::size_t node = 0; node < size; ++node) {
      masses_[node] = std::isnan(logs[node]) ? 0 : forward_.masses()[node] + kLeastChainMass;
    }
    for (std::size_t state = 0; state < states; ++state) {
      const double *shares = logs + (1 + state) * stride_, *below = shares + states * stride_;
      double total = 0, total_below = 0;
      for (std::size_t node = 0; node < size; ++node) {
        total += masses_[node];
        total_below += masses_[node] > 0 ? masses_[node] * below[node] : 0;
      }
      request_.points[(1 + states + state) * filter_.row_count() + row] = total_below / total;
      if (state + 1 == states) return;
      // In logarithms, since a Gaussian density can underflow at every node.
      for (std::size_t node = 0; node < size; ++node) {
        masses_[node] = masses_[node] > 0 ? std::log(masses_[node]) + shares[node] : -kInfinity;
      }
      const double largest = std::ranges::max(masses_);
      for (double& mass : masses_) mass = std::exp(mass - largest);
    }
  }

  /// The sum of the outer products of the `scores`, stored row by row, along the request's
  /// directions.
  std::vector<double> score_products(const std::vector<double>& scores) const {
    std::vector<double> along;
    const std::size_t count = request_.directions.size() / parameters_;
    for (std::size_t k = 0; k < count; ++k) {
      const auto direction = request_.directions.subspan(k * parameters_, parameters_);
      for (auto row = scores.begin(); row != scores.end(); row += parameters_) {
        along.push_back(std::inner_product(direction.begin(), direction.end(), row, 0.0));
      }
    }
    return gram(along, count);
  }

  const ChainFilter& filter_;
  const Scheme& scheme_;
  const Constants& constants_;
  const Chain& chain_;
  const Request& request_;
  std::size_t begin_, end_, chunk_rows_;
  int parameters_;
  ForwardRecursion forward_;
  /// The scores of the latest transition.
  std::vector<double> scores_;
  /// The distribution of the hidden value, given the first few states of a sample.
  std::vector<double> masses_;
  /// The counted rows of a chunk, and their results by node. Kinds of result lie `stride_` apart.
  std::vector<std::size_t> rows_;
  Scratch<double> points_, trial_points_;
  std::size_t stride_ = 0;
};

ChainFilter::ChainFilter(const Model& model, Series series, Method method, double refinement)
    : TransitionEvaluator(model, std::move(series), method, look_ups(model, series), kTablesPerLaw),
      lengths_(transitions_.series()),
      refinement_(refinement),
      counted_(std::make_unique<bool[]>(transitions_.row_count())) {
  transitions_.mark_counted({counted_.get(), row_count() - 1});
  for (std::size_t row = 0, length = 0; row < row_count(); ++row) {
    length = time_to_next(transitions_.series(), row) > 0 ? length + 1 : 0;
    longest_trajectory_ = std::max(longest_trajectory_, length);
  }
}

double ChainFilter::work(Parameters parameters) const {
  if (!scheme().substeps()) return 1;
  const std::vector<double> extremes = process().extremes();
  const std::vector<std::size_t> rows = transitions_.subsample(kBlock);
  return work_of_flow(*scheme().substeps(), NodeSource(transitions_, series(), rows, extremes),
                      Constants(scheme().graph(), parameters));
}

// Minus the second difference of a row's log-density in the hidden value, near the value that the
// row favours: in a heavy tail it would be 0 or less. The upper quartile over the rows is taken,
// since the trial values miss many a narrow peak.
double ChainFilter::information(const Scheme& scheme, const Constants& constants) const {
  constexpr double kStep = 0.05;
  std::vector<double> nodes, curvatures;
  for (const double trial : {-1.5, -0.75, 0.0, 0.75, 1.5}) {
    nodes.insert(nodes.end(), {trial - kStep, trial, trial + kStep});
  }
  const std::vector<std::size_t> rows = transitions_.subsample(kBlock);
  std::vector<double> logs(nodes.size() * rows.size());
  run_pass(scheme, NodeSource(transitions_, series(), rows, nodes), constants,
           {Request::Kind::value, {}, logs}, {1});
  for (const double* own = logs.data(); curvatures.size() < rows.size(); own += nodes.size()) {
    const double* best = own + 1;
    for (const double* at = best; at < own + nodes.size(); at += 3) {
      if (*at > *best || std::isnan(*best)) best = at;
    }
    curvatures.push_back(std::fmax(2 * best[0] - best[-1] - best[1], 0) / (kStep * kStep));
  }
  return ranked(curvatures, 3 * curvatures.size() / 4);
}

std::size_t ChainFilter::stretch_count(const Chain& chain) const {
  const double margin = std::min<double>(
      kForgottenByChain / (chain.forgetting_rate * lengths_.median_step()), longest_trajectory_);
  const double rows = std::max<double>(kShortestStretch, kMarginsPerStretch * margin);
  return std::max<std::size_t>(static_cast<std::size_t>(row_count() / rows), 1);
}

Totals ChainFilter::compute(Parameters parameters, const Request& request,
                            const Execution& execution) const {
  return model_.run(parameters, request, [&](const Scheme& scheme, const Constants& constants) {
    const HiddenProcess& own = *scheme.dynamics().variation;
    const double per_step = own.is_continuous() ? information(scheme, constants) : 0;
    const int wanted =
        own.node_count(constants, {lengths_.median_step(), per_step, false, refinement_});
    auto lattice = std::static_pointer_cast<const Lattice>(request.nodes);
    if (!lattice || !nodes_serve(lattice->count, wanted))
      lattice = std::make_shared<Lattice>(wanted);
    const Chain chain =
        own.chain(constants, lengths_, lattice->count, refinement_, request.derivatives());

    const std::size_t rows = row_count(), count = stretch_count(chain);
    std::vector<Totals> by_stretch(count);
    parallel_for_long(count, execution, [&](std::size_t k, const auto& poll) {
      Stretch stretch(*this, scheme, constants, chain, request, k * rows / count,
                      (k + 1) * rows / count);
      by_stretch[k] = request.smooths() ? stretch.smooth(poll) : stretch.filter(poll);
    });
    // Stretches are summed in index order, so the thread count cannot change the result.
    Totals totals;
    for (const Totals& part : by_stretch) totals.add(part);
    if (own.is_continuous()) totals.nodes = lattice;
    return totals;
  });
}

}  // namespace levyfit
