// Tempered stable tables for uneven time steps. Each step length has its own tempering λ, so values
// are interpolated (Lagrange) between tables on a grid that is uniform in log λ.
#include <map>
#include <mutex>

#include "graph/reduce.hpp"
#include "simd/scalar.hpp"
#include "tempered/cumulant.hpp"
#include "tempered/table.hpp"

namespace levyfit::tempered {
namespace {

/// The number of tables that each point is interpolated from, and their spacing in log λ.
struct Stencil {
  int neighbours;
  double log_spacing;
};
constexpr Stencil kFullStencil = {10, 0.2}, kFilterStencil = {6, 0.3};
constexpr int kByAlpha = kByShape, kByBeta = kByShape + 1, kByLambda = kByShape + 2;

/// The coordinate u = scale (z - cusp) at which the tables are compared. For α below kCuspAlpha,
/// the tempering varies over many powers of ten with the step length, and the cusp is too sharp to
/// interpolate while it moves. With scale = λ, the law of u depends on λ only through λ^α. For a
/// larger α, u = z.
struct Frame {
  explicit Frame(Shape shape) {
    if (shape.alpha >= kCuspAlpha) return;
    const auto [alpha, beta, lambda] = shape;
    const Cumulant one_sided({alpha, 1, lambda});
    scale = lambda;
    by_beta = one_sided.cusp();
    cusp = beta * by_beta;
    by_alpha = cusp * (1 / alpha + std::log(one_sided.level) + kPi / 2 * std::tan(kPi / 2 * alpha));
    by_log_lambda = cusp * (alpha - 1) * std::pow(lambda / one_sided.level, 2);
  }

  /// The `by_` fields are the derivatives of `cusp`.
  double scale = 1, cusp = 0, by_alpha = 0, by_beta = 0, by_log_lambda = 0;
};

double lagrange_weight(int node, int neighbours, double place) {
  double top = 1, bottom = 1;
  for (int k = 0; k < neighbours; ++k) {
    if (k == node) continue;
    top *= place - k;
    bottom *= node - k;
  }
  return top / bottom;
}

/// Consecutive points with the same step length, as in a filter. They share interpolation weights.
struct Run {
  int begin, count;
  Frame frame;
  /// The grid index of the first table of the stencil, and the run's log λ in grid steps from
  /// there.
  int first;
  double place;
};

class ByLength : public LawTable {
 public:
  ByLength(Tabulate one, std::span<const double> shape, bool derivatives, Stencil stencil)
      : one_(one),
        neighbours_(stencil.neighbours),
        alpha_(shape[0]),
        beta_(shape[1]),
        lambda_(shape[2]),
        spacing_(stencil.log_spacing * std::max(1.0, kCuspAlpha / alpha_)),
        derivatives_(derivatives) {}

  void evaluate(const double* z, const double* log_length, int count,
                double* const* out) const override {
    if (lambda_ == 0) {
      node_at(0).table->evaluate(z, nullptr, count, out);
    } else {
      interpolate(z, log_length, count, out);
    }
    double stretch = 0;
    for (int i = 0; derivatives_ && i < count; ++i) {
      if (i == 0 || log_length[i] != log_length[i - 1]) stretch = std::exp(log_length[i] / alpha_);
      out[kByLambda][i] *= stretch;
      out[kByAlpha][i] -= out[kByLambda][i] * lambda_ * log_length[i] / (alpha_ * alpha_);
    }
  }

 private:
  void interpolate(const double* z, const double* log_length, int count, double* const* out) const {
    std::vector<Run> runs, near;
    for (int i = 0; i < count; ++i) {
      if (i == 0 || log_length[i] != log_length[i - 1]) {
        const double log_lambda = std::log(lambda_) + log_length[i] / alpha_;
        const double place = log_lambda / spacing_;
        const int first = static_cast<int>(std::floor(place)) + 1 - neighbours_ / 2;
        runs.push_back({i, 0, Frame({alpha_, beta_, std::exp(log_lambda)}), first, place - first});
      }
      ++runs.back().count;
    }
    for (int k = 0; k < (derivatives_ ? kMostResults : 1); ++k) std::fill_n(out[k], count, 0.0);
    const auto [lowest, highest] = std::ranges::minmax(runs, {}, &Run::first);
    alignas(64) double points[kBlock], rows[kMostResults][kBlock];
    double* const found[] = {rows[0], rows[1], rows[2], rows[3], rows[4]};
    for (int node = lowest.first; node < highest.first + neighbours_; ++node) {
      near.clear();
      for (const Run& run : runs) {
        if (run.first <= node && node < run.first + neighbours_) near.push_back(run);
      }
      if (near.empty()) continue;
      const auto& [frame, table] = node_at(node);
      int size = 0;
      for (const Run& run : near) {
        const double stretch = run.frame.scale / frame.scale, from = run.frame.cusp,
                     to = frame.cusp;
        std::transform(z + run.begin, z + run.begin + run.count, points + size,
                       [=](double point) { return to + stretch * (point - from); });
        size += run.count;
      }
      std::fill(points + size, points + padded(size), points[size - 1]);
      table->evaluate(points, nullptr, padded(size), found);
      int done = 0;
      for (const Run& run : near) {
        add_table(run, lagrange_weight(node - run.first, neighbours_, run.place), frame, found,
                  done, out);
        done += run.count;
      }
    }
  }

  /// Adds `weight` times one table's results, `found` from index `first` on, to the run's outputs.
  /// The point at which that table was read depends on the parameters through both frames, so the
  /// chain rule adds multiples of the derivative in z to the other derivatives.
  void add_table(const Run& run, double weight, const Frame& frame, double* const* found, int first,
                 double* const* out) const {
    const auto add = [&](int to, double factor, int from) {
      const double* terms = found[from] + first;
      double* sums = out[to] + run.begin;
      if (factor == 0) return;
      // The vector kernel gets only whole vectors; a scalar loop does the rest.
      const int whole = run.count - run.count % simd::kMaxLanes;
      if (whole > 0) add_product(weight * factor, terms, nullptr, whole, sums);
      for (int i = whole; i < run.count; ++i) sums[i] += weight * factor * terms[i];
    };
    add(0, 1, 0);
    if (!derivatives_) return;
    const Frame& own = run.frame;
    const double stretch = own.scale / frame.scale;
    add(kByVariate, stretch, kByVariate);
    add(kByAlpha, 1, kByAlpha);
    add(kByAlpha, frame.by_alpha - stretch * own.by_alpha, kByVariate);
    add(kByBeta, 1, kByBeta);
    add(kByBeta, frame.by_beta - stretch * own.by_beta, kByVariate);
    add(kByLambda, 1 / stretch, kByLambda);
    add(kByLambda, (frame.by_log_lambda - stretch * own.by_log_lambda) / own.scale, kByVariate);
  }

  struct Node {
    Frame frame;
    std::shared_ptr<const LawTable> table;
  };

  /// The table at a grid index, made on first use. If λ = 0, it is untempered for every index.
  const Node& node_at(int node) const {
    const std::lock_guard lock(mutex_);
    if (const auto known = nodes_.find(node); known != nodes_.end()) return known->second;
    const double lambda = lambda_ > 0 ? std::exp(node * spacing_) : 0;
    const Node made = {Frame({alpha_, beta_, lambda}),
                       one_(std::array{alpha_, beta_, lambda}, derivatives_, 0)};
    return nodes_.emplace(node, made).first->second;
  }

  Tabulate one_;
  int neighbours_;
  double alpha_, beta_, lambda_, spacing_;
  bool derivatives_;
  mutable std::mutex mutex_;
  mutable std::map<int, Node> nodes_;
};

}  // namespace

std::shared_ptr<const LawTable> tabulate_by_length(Tabulate one, std::span<const double> shape,
                                                   bool derivatives, Accuracy accuracy) {
  return std::make_shared<ByLength>(one, shape, derivatives,
                                    accuracy == Accuracy::full ? kFullStencil : kFilterStencil);
}

}  // namespace levyfit::tempered
