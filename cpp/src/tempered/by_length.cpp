// Uneven steps: Lagrange interpolation between the tables of temperings that are even in their log.
#include <map>
#include <mutex>

#include "graph/program.hpp"
#include "simd/scalar.hpp"
#include "tempered/table.hpp"

namespace levyfit::tempered {
namespace {

/// These keep the error of the interpolation near that of a table.
constexpr int kNeighbours = 10;
constexpr double kLogSpacing = 0.2;
constexpr int kByAlpha = kByShape, kByLambda = kByShape + 2;

double lagrange_weight(int node, double place) {
  double top = 1, bottom = 1;
  for (int k = 0; k < kNeighbours; ++k) {
    if (k == node) continue;
    top *= place - k;
    bottom *= node - k;
  }
  return top / bottom;
}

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
    for (int i = 0; derivatives_ && i < count; ++i) {
      out[kByLambda][i] *= std::exp(log_length[i] / alpha_);
      out[kByAlpha][i] -= out[kByLambda][i] * lambda_ * log_length[i] / (alpha_ * alpha_);
    }
  }

 private:
  void interpolate(const double* z, const double* log_length, int count, double* const* out) const {
    const int results = derivatives_ ? kMostResults : 1;
    double places[kBlock];
    int firsts[kBlock];
    for (int i = 0; i < count; ++i) {
      const double place = (std::log(lambda_) + log_length[i] / alpha_) / kLogSpacing;
      firsts[i] = static_cast<int>(std::floor(place)) + 1 - kNeighbours / 2;
      places[i] = place - firsts[i];
      for (int k = 0; k < results; ++k) out[k][i] = 0;
    }
    const auto [lowest, highest] = std::ranges::minmax(std::span(firsts, count));
    Blocks rows(1 + kMostResults);
    double* const found[] = {rows[1], rows[2], rows[3], rows[4], rows[5]};
    for (int node = lowest; node < highest + kNeighbours; ++node) {
      int members[kBlock], size = 0;
      for (int i = 0; i < count; ++i) {
        if (node < firsts[i] || node >= firsts[i] + kNeighbours) continue;
        rows[0][size] = z[i];
        members[size++] = i;
      }
      if (size == 0) continue;
      std::fill(rows[0] + size, rows[0] + padded(size), rows[0][size - 1]);
      table_at(std::exp(node * kLogSpacing)).evaluate(rows[0], nullptr, padded(size), found);
      for (int m = 0; m < size; ++m) {
        const int i = members[m];
        const double weight = lagrange_weight(node - firsts[i], places[i]);
        for (int k = 0; k < results; ++k) out[k][i] += weight * found[k][m];
      }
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
