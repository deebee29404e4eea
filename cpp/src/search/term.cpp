#include "search/term.hpp"

#include <algorithm>
#include <cmath>

namespace levyfit::search {

std::vector<const double*> Points::addresses() const {
  std::vector<const double*> result;
  for (const Vector& column : columns) result.push_back(column.data());
  return result;
}

Vector Term::evaluate(const Vector& values, const Points& points, bool of_slope) const {
  Vector result(points.size());
  (of_slope ? slope : curve)->evaluate(values, points.addresses(), result);
  if (logarithmic)
    std::ranges::transform(result, result.begin(), [](double y) { return std::log(y); });
  return result;
}

Vector Term::effects(const Vector& values, const Points& points, bool of_slope,
                     const Positions& positions) const {
  Vector unused(points.size()), rows(positions.size() * points.size());
  (of_slope ? slope : curve)->evaluate(values, points.addresses(), unused, positions, rows.data());
  return rows;
}

Positions Term::linear_among(const Positions& positions, const Positions& averaged) const {
  Positions linear;
  std::ranges::copy_if(positions, std::back_inserter(linear),
                       [&](int i) { return powers[i] || std::ranges::count(averaged, i); });
  return linear;
}

void Term::add_prior(const Vector& values, Vector& gram) const {
  const std::size_t size = 1 + values.size();
  for (const Vector& row : roughness) {
    Vector own(size);
    for (std::size_t i = 0; i < values.size(); ++i) {
      if (row[i] == 0) continue;
      own[0] -= row[i] * (logarithmic ? std::log(values[i]) : values[i]);
      own[1 + i] = logarithmic ? row[i] / values[i] : row[i];
    }
    for (std::size_t k = 0; k < gram.size(); ++k) gram[k] += own[k / size] * own[k % size];
  }
  for (const auto& [i, of_size, centre, width] : cauchy_priors) {
    const double off = ((of_size ? std::log(std::abs(values[i])) : values[i]) - centre) / width;
    // Do not penalise a large divisor: the curve is smooth as its reciprocal passes through zero.
    if (powers[i] < 0 && of_size && off > 0) continue;
    gram[0] += 2 * std::log1p(off * off);
    if (gram.size() == 1) continue;
    const double rate = 1 / (of_size ? width * values[i] : width);
    const double weight = 2 / (1 + off * off);
    gram[(1 + i) * size] = gram[1 + i] -= weight * off * rate;
    gram[(1 + i) * (size + 1)] += weight * rate * rate;
  }
}

}  // namespace levyfit::search
