#include "search/heats.hpp"

#include <algorithm>
#include <cmath>

#include "simd/scalar.hpp"

namespace levyfit::search {
namespace {

constexpr long kDrawsOfAHop = 6;

long draws_of(int heat, const Effort& effort) {
  const double range = static_cast<double>(effort.most_draws) / effort.fewest_draws;
  return std::lround(effort.fewest_draws * std::pow(range, heat / std::max(effort.heats - 1., 1.)));
}

}  // namespace

Vector Draws::operator()(Vector values, const Positions& positions) {
  for (const int i : positions) {
    if (pools_[i].size() > 1) values[i] = pools_[i][random_() % pools_[i].size()];
  }
  return values;
}

Heats run_heats(const Term& term, std::span<const Points> surrogate, const Vector& from,
                const Feature& feature, const Effort& effort, Draws& draw,
                const Execution& execution) {
  const Positions& averaged = feature.binning.averaged;
  LeastSquares squares(term, surrogate, feature.moving);
  LeastSquares projection(term, surrogate.first(1), term.linear_among(feature.moving, averaged));
  Heats heats = {{}, squares.loss(from)};
  const auto run = [&](const Vector& base, const Positions& positions, long draws) {
    if (execution.poll) execution.poll();
    Candidate winner = {from, kInfinity};
    for (; draws > 0; --draws) {
      Vector values = draw(base, positions);
      const double loss = projection.projected_loss(values);
      if (loss < winner.loss) winner = {std::move(values), loss};
    }
    heats.ends.push_back(squares.descend(winner.values, effort.steps));
  };
  // Linear parameters of a product, such as a polynomial's roots, can get stuck where two coincide.
  // So every other round redraws them too.
  Positions factors = term.linear_among(feature.moving);
  for (const int i : averaged) std::erase(factors, i);
  for (int heat = 0; heat < effort.heats; ++heat) {
    run(heat % 2 ? from : draw(from, factors), feature.own, draws_of(heat, effort));
  }
  const Candidate best = std::ranges::min(heats.ends, {}, &Candidate::loss);
  for (const Candidate& end : heats.ends) {
    if (end.loss < std::min(best.loss, heats.before) + kSame) heats.unanimity += 1.0 / effort.heats;
  }
  // Hops are needless for just a location and a width: the rounds already cover two dimensions.
  if (feature.own.size() > 2) {
    for (std::size_t hop = 0; hop < effort.hops * feature.own.size(); ++hop) {
      const int position = feature.own[hop % feature.own.size()];
      run(best.loss < heats.before ? best.values : from, {position}, kDrawsOfAHop);
    }
  }
  std::ranges::stable_sort(heats.ends, {}, &Candidate::loss);
  return heats;
}

}  // namespace levyfit::search
