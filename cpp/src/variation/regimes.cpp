// A Markov chain in continuous time. With its generator Q, a step Δ has the matrix exp(ΔQ).
#include <algorithm>
#include <numeric>
#include <stdexcept>

#include "algebra/dense.hpp"
#include "algebra/matrix.hpp"
#include "simd/scalar.hpp"
#include "variation/process.hpp"

namespace levyfit {
namespace {

/// Scaling and squaring halves a step until at most this many switches are expected in it.
/// kSeriesTerms terms of the Taylor series of exp are then exact to rounding.
constexpr double kMostSwitchesInSeries = 0.125;
constexpr int kSeriesTerms = 12;
/// Each squaring doubles the rounding error. A step that needs more has long reached the stationary
/// law, unless the rates differ by as large a factor.
constexpr int kMostSquarings = 30;
/// A simulated step with more switches than this ends with a draw from the stationary law.
constexpr int kMostDrawnSwitches = 10'000;

/// A matrix, followed by its derivatives in some parameters.
using WithDerivatives = std::vector<Dense>;

WithDerivatives product(const WithDerivatives& a, const WithDerivatives& b) {
  WithDerivatives result = {a[0] * b[0]};
  for (std::size_t k = 1; k < a.size(); ++k) {
    add_scaled(result.emplace_back(a[k] * b[0]).entries, 1, (a[0] * b[k]).entries);
  }
  return result;
}

/// The highest rate at which a regime is left, or 1 if none ever is.
double fastest_rate(const Dense& generator) {
  double fastest = 0;
  for (std::size_t i = 0; i < generator.height; ++i) fastest = std::max(fastest, -generator[i][i]);
  return fastest > 0 ? fastest : 1;
}

/// exp(tQ) by scaling and squaring. The powers of Q are computed once for all t.
class Switching {
 public:
  explicit Switching(WithDerivatives generator) : rate_(fastest_rate(generator[0])) {
    const std::size_t size = generator[0].height;
    for (Dense& part : generator) part = 1 / rate_ * std::move(part);
    powers_.emplace_back(generator.size(), Dense(size, size))[0] = Dense::identity(size);
    while (std::ssize(powers_) < kSeriesTerms)
      powers_.push_back(product(powers_.back(), generator));
  }

  WithDerivatives over(double time) const {
    double switches = rate_ * time;
    int squarings = 0;
    for (; switches > kMostSwitchesInSeries && squarings < kMostSquarings; ++squarings)
      switches /= 2;
    switches = std::min(switches, kMostSwitchesInSeries);
    WithDerivatives sum = powers_[0];
    double factor = 1;
    for (int n = 1; n < kSeriesTerms; ++n) {
      factor *= switches / n;
      for (std::size_t k = 0; k < sum.size(); ++k) {
        add_scaled(sum[k].entries, factor, powers_[n][k].entries);
      }
    }
    while (squarings-- > 0) sum = product(sum, sum);
    return sum;
  }

 private:
  double rate_;
  std::vector<WithDerivatives> powers_;
};

/// The stationary law π and its derivatives. With A = r 11ᵀ - Q for any r > 0, πQ = 0 and π1 = 1
/// give πA = r 1ᵀ, and so dπ = π dQ A⁻¹.
std::vector<std::vector<double>> stationary_law(const WithDerivatives& generator) {
  const int size = static_cast<int>(generator[0].height);
  const double rate = fastest_rate(generator[0]);
  Matrix system(size);
  for (int i = 0; i < size; ++i) {
    for (int j = 0; j < size; ++j) system[i][j] = rate - generator[0][i][j];
  }
  const Matrix inverse = system.inverse();
  std::vector<double> masses = inverse.left_product(std::vector(size, rate));
  for (double& mass : masses) mass = std::max(mass, 0.0);
  std::vector<std::vector<double>> law = {masses};
  for (std::size_t k = 1; k < generator.size(); ++k) {
    law.push_back(inverse.left_product(masses * generator[k]));
  }
  return law;
}

BandMatrix as_band(const Dense& matrix) {
  const int size = static_cast<int>(matrix.height);
  BandMatrix band(size, size - 1);
  for (int from = 0; from < size; ++from) {
    for (int to = 0; to < size; ++to) band(from, to) = matrix[from][to];
  }
  return band;
}

/// The first of `count` outcomes at which the cumulative `weight` reaches `level`.
int pick(int count, double level, auto weight) {
  int outcome = 0;
  while (outcome + 1 < count && (level -= weight(outcome)) > 0) ++outcome;
  return outcome;
}

class RegimeProcess : public HiddenProcess {
 public:
  /// `rates` is a square matrix, row by row, with zeros on its diagonal.
  RegimeProcess(int count, std::vector<Value> rates)
      : HiddenProcess(std::move(rates)), count_(count) {}

  bool is_continuous() const override { return false; }
  int node_count(const Constants&, const Needs&) const override { return count_; }
  std::vector<double> extremes() const override {
    std::vector<double> numbers(count_);
    std::iota(numbers.begin(), numbers.end(), 0);
    return numbers;
  }

  Chain chain(const Constants& constants, const StepLengths& lengths, int, double,
              bool derivatives) const override {
    WithDerivatives generator = {generator_of(constants, shape)};
    Chain chain = {lengths, extremes(), {}, {}, forgetting_rate(generator[0])};
    for (std::size_t k = 0; derivatives && k < shape_derivatives_.size(); ++k) {
      generator.push_back(generator_of(constants, shape_derivatives_[k].slopes));
      chain.slopes.push_back({{}, shape_derivatives_[k].parameter});
    }
    const auto part = [&](std::size_t k) -> Chain::Law& {
      return k ? chain.slopes[k - 1] : chain.law;
    };
    for (std::size_t k = 0; auto& masses : stationary_law(generator)) {
      part(k++).stationary = std::move(masses);
    }
    const Switching switching(std::move(generator));
    for (const double length : lengths.anchors()) {
      for (std::size_t k = 0; const Dense& matrix : switching.over(length)) {
        part(k++).matrices.push_back(as_band(matrix));
      }
    }
    return chain;
  }

  bool holds(double value) const override {
    return value >= 0 && value < count_ && value == std::floor(value);
  }

  double draw_first(const Constants& constants, stable::Random& random) const override {
    const std::vector<double> masses = stationary_law({generator_of(constants, shape)})[0];
    if (!all_finite(masses)) {
      throw std::invalid_argument(
          "The regimes have no single stationary law to start from. Give more of their rates a "
          "value above 0.");
    }
    return pick(count_, random.uniform(), [&](int regime) { return masses[regime]; });
  }

  // Gillespie's method: an exponential wait for each switch.
  double draw_next(const Constants& constants, double value, double elapsed,
                   stable::Random& random) const override {
    int regime = static_cast<int>(value);
    const auto rate_to = [&](int other) { return constants[shape[regime * count_ + other]]; };
    for (int switches = 0; switches < kMostDrawnSwitches; ++switches) {
      double leaving = 0;
      for (int other = 0; other < count_; ++other) leaving += rate_to(other);
      if (!((elapsed += std::log(random.uniform()) / leaving) > 0)) return regime;
      regime = pick(count_, leaving * random.uniform(), rate_to);
    }
    return draw_first(constants, random);
  }

 private:
  Dense generator_of(const Constants& constants, const std::vector<Value>& rates) const {
    Dense generator(count_, count_);
    for (int k = 0; k < count_ * count_; ++k) {
      generator.entries[k] += constants[rates[k]];
      generator[k / count_][k / count_] -= constants[rates[k]];
    }
    return generator;
  }

  /// The lower bound of Atar and Zeitouni (1997) on the rate at which a filter forgets its start.
  /// It holds whatever the samples are.
  double forgetting_rate(const Dense& generator) const {
    double least = kInfinity;
    for (int i = 0; i < count_; ++i) {
      for (int j = 0; j < i; ++j) least = std::min(least, generator[i][j] * generator[j][i]);
    }
    return 2 * std::sqrt(least);
  }

  int count_;
};

}  // namespace

std::unique_ptr<const HiddenProcess> make_process(const Regimes& regimes, Lowering& lower) {
  const std::size_t count = regimes.rates.size();
  const auto is_whole = [&](const auto& row) { return row.size() == count; };
  if (count < 2 || !std::ranges::all_of(regimes.rates, is_whole)) {
    throw std::invalid_argument("Regimes need a square matrix of rates, with at least two rows.");
  }
  std::vector<Value> rates;
  for (std::size_t k = 0; k < count * count; ++k) {
    const bool is_diagonal = k / count == k % count;
    rates.push_back(is_diagonal ? lower.graph().constant(0)
                                : lower.uniform(regimes.rates[k / count][k % count], "A rate"));
  }
  return std::make_unique<RegimeProcess>(static_cast<int>(count), std::move(rates));
}

Identity identity(const Regimes& regimes) {
  Identity parts;
  for (const auto& row : regimes.rates) {
    parts.push_back(row.size());
    for (const Expression& rate : row) parts.push_back(address(rate));
  }
  return parts;
}

}  // namespace levyfit
