#include "tempered/table.hpp"

#include <set>
#include <utility>

#include "graph/program.hpp"
#include "simd/gauss.hpp"
#include "stable/piecewise.hpp"
#include "tempered/inversion.hpp"

namespace levyfit::tempered {
namespace {

using stable::Piecewise;
using stable::Quantity;

/// The tables extend to 2^kReach times the width of the bulk. For a small α and a short step, the
/// cutoff 1/λ can lie further out still, and a filter has its nodes near that cutoff. So the tables
/// also extend kPastCutoff octaves past the cutoff, up to 2^kFarthestReach widths.
constexpr int kReach = 44, kPastCutoff = 8, kFarthestReach = 400;
/// These divide the tolerances of the stable table. They keep the log-density within about 1e-9,
/// and the derivative in lambda as accurate as the other derivatives.
constexpr double kStrictness = 0.01, kLambdaStrictness = 1e-6;
/// The limit on λ^α. Beyond it the law is normal to rounding, and the inversion loses its accuracy.
constexpr double kStrongest = 1e12;

/// The location of the density's sharpest feature, and its width as a power of two.
struct Peak {
  double origin, width;
  /// The number of doublings from `width` to the end of the tables.
  int octaves;
};

Peak find_peak(const Cumulant& cumulant) {
  const auto [alpha, beta, lambda] = cumulant.shape;
  const double width = std::min(stable::central_width(alpha), cumulant.unit);
  // For a small alpha the density has a cusp, unless tempering has made the law nearly normal.
  const bool has_cusp = alpha < 0.8 && alpha * std::pow(lambda, alpha) < 10;
  const double to_cutoff = lambda > 0 ? kPastCutoff - std::log2(lambda * cumulant.unit) : 0;
  const int reach = static_cast<int>(std::clamp<double>(to_cutoff, kReach, kFarthestReach));
  return {has_cusp ? cumulant.cusp() : 0, width, reach + std::ilogb(cumulant.unit / width)};
}

class DensityTable : public LawTable {
 public:
  DensityTable(std::span<const double> shape, bool derivatives)
      : inversion({shape[0], shape[1], shape[2]}),
        peak(find_peak(inversion.cumulant())),
        derivatives_(derivatives),
        pieces_({peak.origin}, peak.width, {peak.octaves, peak.octaves}),
        by_lambda_({peak.origin}, peak.width,
                   {derivatives * peak.octaves, derivatives * peak.octaves}) {}

  void evaluate(const double* z, const double*, int count, double* const* out) const override {
    pieces_.evaluate(
        z, count, derivatives_ ? 4 : 1, out, [&](int left, int slot) { fill(left, slot); },
        [&](double y) {
          const Values all = inversion.evaluate(y, derivatives_);
          return stable::Values{all[0], all[1] * unit(), all[2], all[3]};
        });
    if (!derivatives_) return;
    std::for_each_n(out[kByVariate], count, [inverse = 1 / unit()](double& x) { x *= inverse; });
    by_lambda_.evaluate(
        z, count, 1, out + 4, [](int, int) {},
        [&](double y) { return stable::Values{inversion.evaluate(y, true)[4]}; });
  }

  /// The pieces store the derivative in z times this width, so that one tolerance suits any width.
  double unit() const { return inversion.cumulant().unit; }

  const Inversion inversion;
  const Peak peak;

 private:
  void fill(int left, int slot) const {
    // In a tail the log-density behaves like log|z|, which no piece can fit over a whole octave.
    for (int depth = slot < Piecewise::kSlotsPerOctave ? 0 : 1;; ++depth) {
      const Piecewise::Cell cell = Piecewise::cell_of(left, slot, depth);
      if (halved_.contains(cell)) continue;
      const stable::Interval interval = pieces_.interval_of(cell);
      const bool deepest = depth == stable::kSlotBits;
      const auto [piece, lambda_piece] = fit(interval, deepest);
      if (const bool fits = piece && (lambda_piece || !derivatives_); fits || deepest) {
        // Store this piece first: a thread that finds the density's piece assumes that both exist.
        if (derivatives_) by_lambda_.settle(cell, lambda_piece);
        return pieces_.settle(cell, piece);
      }
      halved_.insert(cell);
    }
  }

  /// The pieces for the log-density and for its derivative in λ; empty where they do not fit. If
  /// one path is inaccurate for some nodes, and this is the `last_try`, each node gets its own
  /// path.
  std::array<std::optional<stable::Piece>, 2> fit(stable::Interval interval, bool last_try) const {
    const auto y = stable::nodes_of({peak.origin + interval.centre, interval.radius});
    std::array<Values, stable::kPieceTerms> values;
    if (!inversion.evaluate(y, derivatives_, values)) {
      if (!last_try) return {};
      for (std::size_t j = 0; j < y.size(); ++j) values[j] = inversion.evaluate(y[j], derivatives_);
    }
    stable::Samples samples, by_lambda = {};
    for (std::size_t j = 0; j < y.size(); ++j) {
      std::copy_n(values[j].begin(), 4, samples[j].begin());
      samples[j][kByVariate] *= unit();
      by_lambda[j][0] = values[j][4];
    }
    // The stable table's tolerance is relative to the log-density. Tightening it as that grows
    // makes it absolute, as far as rounding allows.
    const double strictness =
        kStrictness * std::clamp(std::abs(values[0][0]) / 40, 1.0, 1 / kStrictness);
    if (!derivatives_)
      return {stable::interpolate(samples, Quantity::density, interval, strictness)};
    return {stable::interpolate(samples, Quantity::gradient, interval, strictness),
            stable::interpolate(by_lambda, Quantity::density, interval,
                                kLambdaStrictness * inversion.cumulant().level)};
  }

  bool derivatives_;
  Piecewise pieces_, by_lambda_;
  /// The cells that were too wide for one piece.
  mutable std::set<Piecewise::Cell> halved_;
};

/// The table for a law beyond kStrongest: the log-density is -infinity everywhere.
class NoDensity : public LawTable {
 public:
  explicit NoDensity(bool derivatives) : derivatives_(derivatives) {}

  void evaluate(const double*, const double*, int count, double* const* out) const override {
    std::fill_n(out[0], count, -kInfinity);
    for (int k = 1; derivatives_ && k < kMostResults; ++k) std::fill_n(out[k], count, 0.0);
  }

 private:
  bool derivatives_;
};

/// The distribution function, by integrating the density over panels that widen away from its peak.
/// A filter asks for millions of points, so the logarithm of the integral is interpolated wherever
/// a polynomial fits it.
class CdfTable : public LawTable {
 public:
  explicit CdfTable(std::span<const double> shape)
      : density_(shape, false),
        alpha_(shape[0]),
        pieces_({density_.peak.origin}, density_.peak.width,
                {density_.peak.octaves, density_.peak.octaves}) {
    std::vector<double> sides[2];
    for (const int left : {0, 1}) {
      double previous = density_.peak.origin, total = 0;
      for (int k = 1; k <= kPanelsPerOctave * density_.peak.octaves; ++k) {
        const double distance =
            density_.peak.width * std::expm1(k * std::log(2) / kPanelsPerOctave);
        const double edge =
            sides[left].emplace_back(density_.peak.origin + (left ? -distance : distance));
        const double mass = std::abs(integral(std::exchange(previous, edge), edge));
        // Stop at a negligible panel, but only past the bulk, which may lie away from the peak.
        if (mass <= kNegligible * (total += mass) && distance > density_.unit()) break;
      }
    }
    edges_.assign(sides[1].rbegin(), sides[1].rend());
    edges_.push_back(density_.peak.origin);
    edges_.insert(edges_.end(), sides[0].begin(), sides[0].end());
    below_ = {beyond(edges_.front())};
    for (std::size_t k = 1; k < edges_.size(); ++k) {
      below_.push_back(below_.back() + integral(edges_[k - 1], edges_[k]));
    }
  }

  void evaluate(const double* z, const double*, int count, double* const* out) const override {
    pieces_.evaluate(
        z, count, 1, out, [&](int left, int slot) { fill(left, slot); },
        [&](double y) { return stable::Values{log_below(y)}; });
    for (int i = 0; i < count; ++i) out[0][i] = std::min(std::exp(out[0][i]), 1.0);
  }

 private:
  /// Each panel, and each polynomial piece, spans the fraction 2^-kDepth of an octave.
  static constexpr int kDepth = 2, kPanelsPerOctave = 1 << kDepth, kPerPanel = simd::kMaxLanes;
  static constexpr double kNegligible = 1e-14;

  void fill(int left, int slot) const {
    const Piecewise::Cell cell = Piecewise::cell_of(left, slot, kDepth);
    const stable::Interval interval = pieces_.interval_of(cell);
    const auto y = stable::nodes_of({density_.peak.origin + interval.centre, interval.radius});
    stable::Samples samples = {};
    for (std::size_t j = 0; j < y.size(); ++j) samples[j][0] = log_below(y[j]);
    pieces_.settle(cell, stable::interpolate(samples, Quantity::density, interval, kStrictness));
  }

  double log_below(double y) const {
    const std::size_t k = std::ranges::upper_bound(edges_, y) - edges_.begin();
    if (k == 0) return std::log(beyond(y));
    if (k == edges_.size()) return std::log1p(-beyond(y));
    return std::log(below_[k - 1] + integral(edges_[k - 1], y));
  }

  double integral(double from, double to) const {
    double y[kPerPanel], logs[kPerPanel], sum = 0;
    for (int n = 0; n < kPerPanel; ++n)
      y[n] = from + (to - from) * gauss_rule<kPerPanel>()[n].place;
    double* const out[kMostResults] = {logs};
    density_.evaluate(y, nullptr, kPerPanel, out);
    for (int n = 0; n < kPerPanel; ++n)
      sum += gauss_rule<kPerPanel>()[n].weight * std::exp(logs[n]);
    return sum * (to - from);
  }

  /// The tail probability beyond a distant point, as for a power law. Under tempering it is
  /// negligible anyway.
  double beyond(double y) const {
    double points[kPerPanel], logs[kPerPanel];
    std::ranges::fill(points, y);
    double* const out[kMostResults] = {logs};
    density_.evaluate(points, nullptr, kPerPanel, out);
    const double density = std::exp(logs[0]);
    return density == 0 ? 0 : density * std::abs(y) / alpha_;
  }

  DensityTable density_;
  double alpha_;
  Piecewise pieces_;
  std::vector<double> edges_, below_;
};

}  // namespace

std::shared_ptr<const LawTable> tabulate_density(std::span<const double> shape, bool derivatives,
                                                 std::size_t) {
  if (std::pow(shape[2], shape[0]) > kStrongest) return std::make_shared<NoDensity>(derivatives);
  return std::make_shared<DensityTable>(shape, derivatives);
}

std::shared_ptr<const LawTable> tabulate_cdf(std::span<const double> shape, bool, std::size_t) {
  return std::make_shared<CdfTable>(shape);
}

}  // namespace levyfit::tempered
