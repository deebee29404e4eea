// Uneven steps: Lagrange interpolation between the tables of temperings that are even in their log.
#include <map>
#include <mutex>

#include "graph/program.hpp"
#include "simd/scalar.hpp"
#include "tempered/cumulant.hpp"
#include "tempered/table.hpp"

namespace levyfit::tempered {
namespace {

/// These keep the error of the interpolation near that of a table.
constexpr int kNeighbours = 10;
constexpr double kLogSpacing = 0.2;
constexpr int kByAlpha = kByShape, kByBeta = kByShape + 1, kByLambda = kByShape + 2;
/// Below this α the tempering runs through many powers of ten as the length changes, and the cusp
/// is too sharp to be interpolated while it moves. So the tables are compared in a Frame.
constexpr double kSmallAlpha = 0.5;

/// u = λ (z - cusp), whose law depends on λ only through λ^α. For a larger α, u is z itself.
class Frame {
 public:
  Frame() = default;
  explicit Frame(Shape shape) : lambda_(shape.lambda) {
    if (shape.alpha >= kSmallAlpha) return;
    const auto [alpha, beta, lambda] = shape;
    const Cumulant one_sided({alpha, 1, lambda});
    is_scaled_ = true;
    by_beta_ = one_sided.cusp();
    cusp_ = beta * by_beta_;
    by_alpha_ =
        cusp_ * (1 / alpha + std::log(one_sided.level) + kPi / 2 * std::tan(kPi / 2 * alpha));
    by_log_lambda_ = cusp_ * (alpha - 1) * std::pow(lambda / one_sided.level, 2);
  }

  double u_of(double z) const { return is_scaled_ ? lambda_ * (z - cusp_) : z; }
  double z_of(double u) const { return is_scaled_ ? cusp_ + u / lambda_ : u; }

  /// Turns the derivatives at point i, which hold z, into ones that hold u. That in λ becomes one
  /// in log λ.
  void hold_u(double u, double* const* results, int i) const {
    if (!is_scaled_) return;
    results[kByLambda][i] *= lambda_;
    add_motion(results[kByVariate][i], u, results, i);
    results[kByVariate][i] /= lambda_;
  }
  /// The inverse.
  void hold_z(double u, double* const* results, int i) const {
    if (!is_scaled_) return;
    results[kByVariate][i] *= lambda_;
    add_motion(-results[kByVariate][i], u, results, i);
    results[kByLambda][i] /= lambda_;
  }

 private:
  /// Adds `slope` times the derivatives of z at a constant u.
  void add_motion(double slope, double u, double* const* results, int i) const {
    results[kByAlpha][i] += slope * by_alpha_;
    results[kByBeta][i] += slope * by_beta_;
    results[kByLambda][i] += slope * (by_log_lambda_ - u / lambda_);
  }

  bool is_scaled_ = false;
  /// The cusp is followed by its derivatives.
  double lambda_ = 0, cusp_ = 0, by_alpha_ = 0, by_beta_ = 0, by_log_lambda_ = 0;
};

double lagrange_weight(int node, double place) {
  double top = 1, bottom = 1;
  for (int k = 0; k < kNeighbours; ++k) {
    if (k == node) continue;
    top *= place - k;
    bottom *= node - k;
  }
  return top / bottom;
}

/// Consecutive points of one length, as a filter has them. They share their weights.
struct Run {
  int begin, end;
  Frame frame;
  /// The first of its tables, and its place among them.
  int first;
  double place;
};

class ByLength : public LawTable {
 public:
  ByLength(Tabulate one, std::span<const double> shape, bool derivatives)
      : one_(one),
        alpha_(shape[0]),
        beta_(shape[1]),
        lambda_(shape[2]),
        derivatives_(derivatives) {}

  void evaluate(const double* z, const double* log_length, int count,
                double* const* out) const override {
    if (lambda_ == 0) {
      table_at(0).evaluate(z, nullptr, count, out);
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
    const int results = derivatives_ ? kMostResults : 1;
    const double spacing = kLogSpacing * std::max(1.0, kSmallAlpha / alpha_);
    std::vector<Run> runs;
    runs.reserve(count);
    double u[kBlock];
    for (int i = 0; i < count; ++i) {
      if (i == 0 || log_length[i] != log_length[i - 1]) {
        const double log_lambda = std::log(lambda_) + log_length[i] / alpha_;
        const double place = log_lambda / spacing;
        const int first = static_cast<int>(std::floor(place)) + 1 - kNeighbours / 2;
        runs.push_back({i, i, Frame({alpha_, beta_, std::exp(log_lambda)}), first, place - first});
      }
      ++runs.back().end;
      u[i] = runs.back().frame.u_of(z[i]);
    }
    for (int k = 0; k < results; ++k) std::fill_n(out[k], count, 0.0);
    const auto [lowest, highest] = std::ranges::minmax(runs, {}, &Run::first);
    Blocks rows(1 + kMostResults);
    double* const found[] = {rows[1], rows[2], rows[3], rows[4], rows[5]};
    for (int node = lowest.first; node < highest.first + kNeighbours; ++node) {
      const double lambda = std::exp(node * spacing);
      const Frame frame({alpha_, beta_, lambda});
      const auto is_near = [&](const Run& run) {
        return run.first <= node && node < run.first + kNeighbours;
      };
      int size = 0;
      for (const Run& run : runs) {
        for (int i = run.begin; i < run.end && is_near(run); ++i)
          rows[0][size++] = frame.z_of(u[i]);
      }
      if (size == 0) continue;
      std::fill(rows[0] + size, rows[0] + padded(size), rows[0][size - 1]);
      table_at(lambda).evaluate(rows[0], nullptr, padded(size), found);
      int done = 0;
      for (const Run& run : runs) {
        if (!is_near(run)) continue;
        const int shift = done - run.begin;
        for (int i = run.begin; derivatives_ && i < run.end; ++i)
          frame.hold_u(u[i], found, i + shift);
        const double weight = lagrange_weight(node - run.first, run.place);
        for (int k = 0; k < results; ++k) {
          for (int i = run.begin; i < run.end; ++i) out[k][i] += weight * found[k][i + shift];
        }
        done += run.end - run.begin;
      }
    }
    for (const Run& run : runs) {
      for (int i = run.begin; derivatives_ && i < run.end; ++i) run.frame.hold_z(u[i], out, i);
    }
  }

  const LawTable& table_at(double lambda) const {
    const std::lock_guard lock(mutex_);
    auto& table = tables_[lambda];
    if (!table) table = one_(std::array{alpha_, beta_, lambda}, derivatives_, 0);
    return *table;
  }

  Tabulate one_;
  double alpha_, beta_, lambda_;
  bool derivatives_;
  mutable std::mutex mutex_;
  mutable std::map<double, std::shared_ptr<const LawTable>> tables_;
};

}  // namespace

std::shared_ptr<const LawTable> tabulate_by_length(Tabulate one, std::span<const double> shape,
                                                   bool derivatives) {
  return std::make_shared<ByLength>(one, shape, derivatives);
}

}  // namespace levyfit::tempered
