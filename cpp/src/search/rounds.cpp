#include "search/rounds.hpp"

#include <algorithm>
#include <cmath>

#include "simd/scalar.hpp"

namespace levyfit::search {
namespace {

constexpr long kDrawsOfAHop = 6;

long draws_of(int round, const Effort& effort) {
  const double range = static_cast<double>(effort.most_draws) / effort.fewest_draws;
  return std::lround(effort.fewest_draws *
                     std::pow(range, round / std::max(effort.rounds - 1., 1.)));
}

}  // namespace

Vector Draws::operator()(Vector values, const Positions& positions) {
  for (const int i : positions) {
    if (pools_[i].size() > 1) values[i] = pools_[i][random_() % pools_[i].size()];
  }
  return values;
}

Rounds run_rounds(const Term& term, std::span<const Points> surrogate, const Vector& from,
                  const Feature& feature, const Effort& effort, Draws& draw,
                  const Execution& execution) {
  const Positions& averaged = feature.binning.averaged;
  LeastSquares squares(term, surrogate, feature.moving);
  LeastSquares projection(term, surrogate.first(1), term.linear_among(feature.moving, averaged));
  Rounds rounds = {{}, squares.loss(from)};
  const auto run = [&](const Vector& base, const Positions& positions, long draws) {
    if (execution.poll) execution.poll();
    Candidate winner = {from, kInfinity};
    for (; draws > 0; --draws) {
      Vector values = draw(base, positions);
      const double loss = projection.projected_loss(values);
      if (loss < winner.loss) winner = {std::move(values), loss};
    }
    rounds.ends.push_back(squares.descend(winner.values, effort.steps));
  };
  // Linear parameters of a product, such as a polynomial's roots, can get stuck where two coincide.
  // So every other round redraws them too.
  Positions factors = term.linear_among(feature.moving);
  for (const int i : averaged) std::erase(factors, i);
  for (int round = 0; round < effort.rounds; ++round) {
    run(round % 2 ? from : draw(from, factors), feature.own, draws_of(round, effort));
  }
  const Candidate best = std::ranges::min(rounds.ends, {}, &Candidate::loss);
  for (const Candidate& end : rounds.ends) {
    if (end.loss < std::min(best.loss, rounds.before) + kLossTolerance)
      rounds.agreement += 1.0 / effort.rounds;
  }
  // Hops are needless for just a location and a width: the rounds already cover two dimensions.
  if (feature.own.size() > 2) {
    for (std::size_t hop = 0; hop < effort.hops * feature.own.size(); ++hop) {
      const int position = feature.own[hop % feature.own.size()];
      run(best.loss < rounds.before ? best.values : from, {position}, kDrawsOfAHop);
    }
  }
  std::ranges::stable_sort(rounds.ends, {}, &Candidate::loss);
  return rounds;
}

}  // namespace levyfit::search
