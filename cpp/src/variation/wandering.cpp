// A standard Ornstein-Uhlenbeck process h, discretised on an even lattice.
//
// After a step Δ, h is normal with mean ρh and variance 1 - ρ², where ρ = exp(-Δ/memory). On the
// lattice this becomes the maximum-entropy law with the same mean and variance (Farmer and Toda
// 2017). Where the lattice resolves the step, that equals the trapezoid rule. For a narrower step
// the trapezoid rule would leave h on its node, while this law still has the right variance.
#include <algorithm>
#include <array>
#include <numeric>
#include <utility>

#include "simd/scalar.hpp"
#include "variation/process.hpp"

namespace levyfit {
namespace {

/// The lattice spans this many standard deviations on either side, and leaves out a mass of 6e-7.
constexpr double kLatticeReach = 5;
/// Limit on the spacing δ times the largest |h|, which narrows a lattice of few nodes. A short step
/// from h has the mean -uh and the variance 2u, with u = Δ/memory. No law on the lattice has a
/// variance below δ|mean|, so δ|h| must stay below 2.
constexpr double kMostSpacingTimesReach = 1.8;
/// The spacing that resolves the likelihood of h from one sample, in standard deviations of that
/// likelihood.
constexpr double kSpacingOfSample = 0.6;

struct Resolution {
  /// The spacing that resolves a step, in standard deviations of the step. At √3 the three nearest
  /// nodes are still those of the Gauss-Hermite rule.
  double spacing_of_step;
  /// With this many nodes in a standard deviation of the filtering distribution, a step need not be
  /// resolved.
  double nodes_per_deviation;
  double fewest_nodes, most_nodes;
};
/// kFine is for exact samples, and kCoarse for measurement error, where a node costs far more.
/// `most_nodes` bounds the cost at trial parameters far from the maximum.
constexpr Resolution kFine = {1.2, 6, 32, 256}, kCoarse = {2, 2.5, 22, 64};
constexpr int kFewestNodes = 12;
/// A move is cut off at this many standard deviations, where its density is below 2e-8 of the peak.
constexpr double kBandReach = 6;
/// A grid over a hidden state is chosen for the transitions at h = ±kExtreme, and resolves somewhat
/// narrower ones too. With sigma ∝ exp(spread h), its cost grows as exp(2 spread kExtreme).
/// Refining shows whether rarer values matter.
constexpr double kExtreme = 1.5;
/// Lower limit on Δ/memory, which keeps products of a step's moments from underflowing.
constexpr double kShortestStep = 1e-30;

/// A discrete normal law: on the integers d from -reach to reach, proportional to exp(ad + bd²).
class LatticeNormal {
 public:
  explicit LatticeNormal(int reach) : reach_(reach), masses_(2 * reach + 1) {}

  /// Finds a and b for this mean and variance, by Newton's method. The mean must be within 1/2 of
  /// 0.
  void match(double mean, double variance) {
    constexpr int kMostRounds = 30;
    constexpr double kTolerance = 1e-12, kNarrow = 0.3;
    const double square = variance + mean * mean;
    double a = mean / variance, b = -0.5 / variance;
    if (variance < kNarrow) {
      // A narrow law lies almost wholly on -1, 0 and 1, whose masses follow from the two moments.
      // That gives a better start.
      const double up = std::log((square + mean) / 2), down = std::log((square - mean) / 2);
      a = (up - down) / 2;
      b = (up + down) / 2 - std::log1p(-square);
    }
    for (int round = 0; round < kMostRounds; ++round) {
      set(a, b);
      const double first = mean - moments_[1], second = square - moments_[2];
      if (std::abs(first) + std::abs(second) < kTolerance * square) return;
      const auto [to_a, to_b] = response(first, second);
      a += to_a;
      b += to_b;
    }
  }

  double mass(int d) const { return masses_[d + reach_]; }

  /// To first order, the changes of a and b that change the mean by `first` and the mean square by
  /// `second`.
  std::array<double, 2> response(double first, double second) const {
    const auto& m = moments_;
    const double aa = m[2] - m[1] * m[1], ab = m[3] - m[1] * m[2], bb = m[4] - m[2] * m[2];
    const double determinant = aa * bb - ab * ab;
    return {(bb * first - ab * second) / determinant, (aa * second - ab * first) / determinant};
  }

  /// To first order, the change of the mass at d for the changes of a and b in `response`.
  double change(int d, std::array<double, 2> response) const {
    return mass(d) * (response[0] * (d - moments_[1]) + response[1] * (d * d - moments_[2]));
  }

 private:
  void set(double a, double b) {
    // Smaller masses are set to 0. A filter's products with them would be subnormal, which is slow.
    constexpr double kLeastLog = -100;
    moments_ = {};
    for (int d = -reach_; d <= reach_; ++d) {
      const double log_mass = (a + b * d) * d;
      double term = masses_[d + reach_] = log_mass > kLeastLog ? std::exp(log_mass) : 0;
      for (double& moment : moments_) moment += std::exchange(term, term * d);
    }
    const double total = moments_[0];
    for (double& mass : masses_) mass /= total;
    for (double& moment : moments_) moment /= total;
  }

  int reach_;
  std::vector<double> masses_;
  std::array<double, 5> moments_ = {};
};

class WanderingProcess : public HiddenProcess {
 public:
  explicit WanderingProcess(Value memory) : HiddenProcess({memory}) {}

  bool is_continuous() const override { return true; }

  int node_count(const Constants& constants, const Needs& needs) const override {
    const double step = std::sqrt(-std::expm1(-2 * in_memories(constants, needs.step)));
    const double sample = 1 / std::sqrt(needs.information);
    // The standard deviation of the filtering distribution settles near the geometric mean of
    // `step` and `sample`.
    const Resolution& own = needs.has_measurement ? kCoarse : kFine;
    const double for_steps =
        std::max(own.spacing_of_step * step, std::sqrt(step * sample) / own.nodes_per_deviation);
    const double count =
        2 * kLatticeReach * std::hypot(1 / for_steps, 1 / (kSpacingOfSample * sample));
    const double affordable = std::clamp(count, own.fewest_nodes, own.most_nodes);
    const int even =
        std::max(2 * static_cast<int>(affordable * needs.refinement / 2), kFewestNodes);
    // Without measurement error the SIMD lanes run over the nodes, so filling the last vector is
    // free.
    return needs.has_measurement ? even : simd::padded(even);
  }

  std::vector<double> extremes() const override { return {-kExtreme, 0, kExtreme}; }

  Chain chain(const Constants& constants, const StepLengths& lengths, int node_count,
              double refinement, bool derivatives) const override {
    Chain chain = {lengths, {}, {}, {}, 1 / constants[shape[0]]};
    std::vector<double>& stationary = chain.law.stationary;
    const double widening = std::sqrt(std::max(refinement, 1.0));
    const double reach = std::min(widening * kLatticeReach,
                                  std::sqrt(kMostSpacingTimesReach * (node_count - 1) / 2));
    for (int node = 0; node < node_count; ++node) {
      const double h = chain.nodes.emplace_back(reach * (2.0 * node / (node_count - 1) - 1));
      stationary.push_back(std::exp(-h * h / 2));
    }
    const double total = std::reduce(stationary.begin(), stationary.end());
    for (double& mass : stationary) mass /= total;
    for (std::size_t k = 0; derivatives && k < shape_derivatives_.size(); ++k) {
      chain.slopes.push_back(
          {{std::vector<double>(node_count), {}}, shape_derivatives_[k].parameter});
    }
    for (const double length : lengths.anchors())
      add_matrices(constants, length, widening * kBandReach, chain);
    return chain;
  }

  bool holds(double value) const override { return std::isfinite(value); }
  double draw_first(const Constants&, stable::Random& random) const override {
    return random.normal();
  }
  double draw_next(const Constants& constants, double value, double elapsed,
                   stable::Random& random) const override {
    const double u = in_memories(constants, elapsed);
    return std::exp(-u) * value + std::sqrt(-std::expm1(-2 * u)) * random.normal();
  }

 private:
  double in_memories(const Constants& constants, double time) const {
    return std::max(time / constants[shape[0]], kShortestStep);
  }

  /// Appends the transition matrix of one step, and its derivatives. In units of the spacing δ, a
  /// move from h has the mean (ρ - 1)h/δ and the variance (1 - ρ²)/δ². It is cut off at `band`
  /// standard deviations.
  void add_matrices(const Constants& constants, double length, double band, Chain& chain) const {
    const int size = chain.size();
    const double spacing = chain.nodes[1] - chain.nodes[0], u = in_memories(constants, length);
    const double rho = std::exp(-u), variance = -std::expm1(-2 * u) / (spacing * spacing);
    const double rho_by_memory = rho > 0 ? rho * u / constants[shape[0]] : 0;
    const int half_width = static_cast<int>(band * std::sqrt(variance) + 1.5);
    const int farthest_pull =
        static_cast<int>(-std::expm1(-u) * chain.nodes.back() / spacing + 0.5);
    const int reach = std::min(half_width + farthest_pull, size - 1);
    BandMatrix& matrix = chain.law.matrices.emplace_back(size, reach);
    for (Chain::Slope& slope : chain.slopes) slope.matrices.emplace_back(size, reach);
    LatticeNormal move(half_width);
    // The upper half of the nodes is the mirror image of the lower. Their number is even.
    for (int from = 0; from < size / 2; ++from) {
      const double place = chain.nodes[from] / spacing, pull = std::expm1(-u) * place;
      const int whole = std::min(static_cast<int>(pull + 0.5), farthest_pull);
      const double mean = pull - whole;
      move.match(mean, variance);
      // The arguments are the derivatives in ρ of the move's mean and mean square.
      const auto by_rho = move.response(place, 2 * (mean * place - rho / (spacing * spacing)));
      for (int d = -half_width; d <= half_width; ++d) {
        // Mass that would leave the lattice stays on the last node.
        const int to = std::clamp(from + whole + d, 0, size - 1);
        const auto add = [&](BandMatrix& entries, double value) {
          entries(from, to) += value;
          entries(size - 1 - from, size - 1 - to) += value;
        };
        add(matrix, move.mass(d));
        for (std::size_t k = 0; k < chain.slopes.size(); ++k) {
          const double rho_slope = rho_by_memory * constants[shape_derivatives_[k].slopes[0]];
          add(chain.slopes[k].matrices.back(), move.change(d, by_rho) * rho_slope);
        }
      }
    }
  }
};

}  // namespace

std::unique_ptr<const HiddenProcess> make_process(const Wandering& wandering, Lowering& lower) {
  return std::make_unique<WanderingProcess>(lower.uniform(wandering.memory, "The memory"));
}

Identity identity(const Wandering& wandering) { return {address(wandering.memory)}; }

}  // namespace levyfit
