#include "measurement/setting.hpp"

#include "likelihood/pass.hpp"

namespace levyfit {
namespace {

/// Offers the columns of Samples at some starts, and then the weights of their Moves.
class StartSource : public Source {
 public:
  StartSource(const FilterSetting& setting, const Starts& starts, const Moves& weights)
      : setting_(setting), starts_(starts), weights_(weights) {}

  std::size_t size() const override { return starts_.x.size(); }
  Rows rows(std::size_t first, int count) const override { return Rows::run(first, count); }
  int column_count() const override { return setting_.samples.column_count() + 2; }

  void load_column(int column, const Rows& rows, double* out) const override {
    const auto fill = [&](auto value_at) {
      for (int i = 0; i < rows.count; ++i) out[i] = value_at(rows[i]);
    };
    const std::vector<double>& weights =
        column == column_count() - 1 ? weights_.log_scale : weights_.displacement;
    if (column == 0) {
      fill([&](std::size_t k) { return starts_.x[k]; });
    } else if (column < setting_.samples.column_count()) {
      fill([&](std::size_t k) { return setting_.value(column, starts_.rows[k]); });
    } else {
      fill([&](std::size_t k) { return weights.empty() ? 0 : weights[k]; });
    }
  }

 private:
  const FilterSetting& setting_;
  const Starts& starts_;
  const Moves& weights_;
};

}  // namespace

Moves FilterSetting::move(const Starts& starts) const {
  const std::size_t size = starts.x.size();
  std::vector<double> points(2 * size);
  run_pass(scheme, StartSource(*this, starts, {}), constants, {Request::Kind::moves, {}, points},
           {1});
  return {{points.begin(), points.begin() + size}, {points.begin() + size, points.end()}};
}

std::vector<double> FilterSetting::pull_back(const Starts& starts, const Moves& weights) const {
  const StartSource source(*this, starts, weights);
  return run_pass(scheme, source, constants, {Request::Kind::gradient}, {1}).gradient;
}

}  // namespace levyfit
