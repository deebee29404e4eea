#include "evaluator/linear_gaussian.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "graph/reduce.hpp"
#include "simd/parallel.hpp"
#include "simd/scalar.hpp"

namespace levyfit {
namespace {

/// A regressor is collinear if regression on the earlier ones leaves less than this share of its
/// sum of squares, which is the level of rounding error.
constexpr double kRedundant = 1e-14;

/// a bᵀ.
Matrix outer_product(const double* a, const double* b, int size) {
  Matrix result(size);
  for (int i = 0; i < size; ++i) {
    for (int j = 0; j < size; ++j) result[i][j] = a[i] * b[j];
  }
  return result;
}

}  // namespace

struct LinearGaussian::Law {
  Law(const LinearGaussian& owner, Parameters parameters);

  /// The standard normal variates of a transition, from its `columns`.
  std::vector<double> variates(const double* columns) const;
  /// With U the `whitener` and B any `basis` of the regressors, a transition's score is a linear
  /// combination of the derivatives of the entries of U E B and U P Uᵀ. Returns those derivatives,
  /// a row for each direction. The lower triangle of U P Uᵀ comes last.
  std::vector<double> entry_slopes(const Matrix& basis, std::span<const double> directions,
                                   const Execution& execution) const;
  std::size_t entry_count() const {
    return noisy.size() * whitener.size() + noisy.size() * (noisy.size() + 1) / 2;
  }

  Constants constants;
  LinearStep step;
  /// The states that have a density: see Dynamics::is_noise_free.
  std::vector<int> noisy;
  /// The inverse of the Cholesky factor of their covariance. Its other rows and columns are zero.
  Matrix whitener;
  /// The log-density of a transition whose residual is zero. NaN if the parameters are not valid.
  double log_peak = 0;
};

LinearGaussian::Law::Law(const LinearGaussian& owner, Parameters parameters)
    : constants(owner.scheme().graph(), parameters),
      step(*owner.scheme_, constants, owner.series().dt, owner.centre_),
      whitener(step.change().size()) {
  const Dynamics& dynamics = owner.scheme().dynamics();
  for (int i = 0; i < std::ssize(dynamics.states); ++i) {
    if (!dynamics.is_noise_free(i)) noisy.push_back(i), whitener[i][i] = 1;
    if (!(constants[dynamics.sigma[i]] >= 0)) log_peak = kNaN;
  }
  // Gaussian elimination turns the covariance into Lᵀ, and so the identity into L⁻¹.
  Matrix left = step.covariance();
  for (auto k = noisy.begin(); k != noisy.end(); ++k) {
    const double scale = std::sqrt(left[*k][*k]);
    log_peak -= std::log(std::sqrt(2 * kPi) * scale);
    std::vector<double> factors(left.size());
    for (auto i = k + 1; i != noisy.end(); ++i) factors[*i] = -left[*i][*k] / left[*k][*k];
    for (Matrix* side : {&left, &whitener}) side->add_row_multiples(factors, *k, left.size());
    for (const int j : noisy) whitener[*k][j] /= scale;
  }
}

std::vector<double> LinearGaussian::Law::variates(const double* columns) const {
  const int size = whitener.size();
  std::vector<double> residuals(size), result;
  for (const int i : noisy) {
    residuals[i] =
        columns[size + i] - std::transform_reduce(columns, columns + size, step.change()[i], 0.0);
    result.push_back(std::transform_reduce(residuals.begin(), residuals.end(), whitener[i], 0.0));
  }
  return result;
}

std::vector<double> LinearGaussian::Law::entry_slopes(const Matrix& basis,
                                                      std::span<const double> directions,
                                                      const Execution& execution) const {
  const int size = whitener.size(), count = static_cast<int>(entry_count());
  const Matrix vectors = basis.transposed();
  std::vector<std::pair<const double*, const double*>> factors;
  for (const int i : noisy) {
    for (int k = 0; k < size; ++k) factors.emplace_back(whitener[i], vectors[k]);
  }
  const std::size_t of_mean = factors.size();
  for (auto i = noisy.begin(); i != noisy.end(); ++i) {
    for (auto j = noisy.begin(); j <= i; ++j) factors.emplace_back(whitener[*i], whitener[*j]);
  }
  std::vector<std::vector<double>> gradients(count);
  parallel_chunks(count, size * size, execution, [&](std::size_t first, std::size_t length) {
    for (std::size_t k = first; k < first + length; ++k) {
      Matrix seed = outer_product(factors[k].first, factors[k].second, size);
      gradients[k] = k < of_mean ? step.gradient(seed, Matrix()) : step.gradient(Matrix(), seed);
    }
  });
  const std::size_t width = gradients[0].size(), height = width ? directions.size() / width : 0;
  std::vector<double> slopes(height * count), by_entry(count);
  for (std::size_t p = 0; p < width; ++p) {
    for (int k = 0; k < count; ++k) by_entry[k] = gradients[k][p];
    for (std::size_t d = 0; d < height; ++d) {
      const double weight = directions[d * width + p];
      for (int k = 0; k < count && weight != 0; ++k) slopes[d * count + k] += weight * by_entry[k];
    }
  }
  return slopes;
}

template <class Visit>
void LinearGaussian::for_each_transition(Visit visit) const {
  const Series& data = series();
  const auto counted = std::make_unique<bool[]>(row_count() - 1);
  mark_counted({counted.get(), row_count() - 1});
  std::vector<double> columns;
  for (std::size_t row = 0; row + 1 < row_count(); ++row) {
    if (!counted[row]) continue;
    columns.clear();
    for (const auto* group : {&data.states, &data.inputs}) {
      for (const auto& values : *group) columns.push_back(values[row] - centre_[columns.size()]);
    }
    columns.push_back(1);
    for (const auto& x : data.states) columns.push_back(x[row + 1] - x[row]);
    visit(row, columns);
  }
}

LinearGaussian::LinearGaussian(std::shared_ptr<const LinearScheme> scheme, Series series)
    : scheme_(std::move(scheme)),
      transitions_(std::move(series), scheme_->graph()),
      centre_(scheme_->regressor_count() - 1),
      root_(scheme_->regressor_count()),
      explained_(root_),
      least_squares_(root_) {
  if (transitions_.size() == 0) throw NoTransitions();
  std::vector<double> means(centre_.size());
  for_each_transition([&](std::size_t, const std::vector<double>& columns) {
    for (std::size_t k = 0; k < means.size(); ++k) means[k] += columns[k] / transitions_.size();
  });
  centre_ = means;
  const int size = root_.size(), states = std::ssize(scheme_->dynamics().states);
  Matrix sums(size + states);
  for_each_transition([&](std::size_t, const std::vector<double>& columns) {
    for (int i = 0; i < sums.size(); ++i) {
      for (int j = 0; j <= i; ++j) sums[i][j] += columns[i] * columns[j];
    }
  });
  // A partial Cholesky factorisation, of the regressors only, leaves the residual sums of squares
  // and products of the least-squares fit.
  const Matrix whole = sums;
  for (int k = 0; k < size; ++k) {
    const double scale = sums[k][k] > kRedundant * whole[k][k] ? 1 / std::sqrt(sums[k][k]) : 0;
    for (int i = k; i < sums.size(); ++i) {
      (i < size ? root_[i] : explained_[i - size])[k] = sums[i][k] *= scale;
      for (int j = k + 1; j <= i; ++j) sums[i][j] -= sums[i][k] * sums[j][k];
    }
  }
  for (int i = 0; i < states; ++i) {
    for (int j = 0; j <= i; ++j)
      least_squares_[i][j] = least_squares_[j][i] = sums[size + i][size + j];
  }
}

Totals LinearGaussian::compute(Parameters parameters, const Request& request,
                               const Execution& execution) const {
  const Law law(*this, parameters);
  if (!std::isfinite(law.log_peak)) return {kNaN};
  const double count = transitions_.size();
  const Matrix misfit = Matrix(explained_).add(-1, law.step.change() * root_);
  const Matrix squares = Matrix(least_squares_).add_product(misfit, misfit.transposed());
  const Matrix precision = law.whitener.transposed() * law.whitener;
  Totals totals = {count * law.log_peak - precision.dot(squares) / 2};
  if (!request.points.empty()) report_points(law, request);
  if (!request.derivatives()) return totals;
  Matrix by_covariance(root_.size());
  by_covariance.add(0.5, precision * squares * precision).add(-count / 2, precision);
  totals.gradient = law.step.gradient(precision * misfit * root_.transposed(), by_covariance);
  if (request.kind != Request::Kind::information) return totals;

  // The score is a sum of these slopes times uncorrelated factors: z w, z z′ and (z² - 1)/2.
  // Weighting each slope by its factor's standard deviation makes the information a Gram matrix.
  std::vector<double> weights(law.noisy.size() * root_.size(), 1);
  for (std::size_t i = 0; i < law.noisy.size(); ++i) {
    for (std::size_t j = 0; j <= i; ++j) weights.push_back(std::sqrt(i == j ? count / 2 : count));
  }
  std::vector<double> slopes = law.entry_slopes(root_, request.directions, execution);
  for (std::size_t k = 0; k < slopes.size(); ++k) slopes[k] *= weights[k % weights.size()];
  totals.information = gram(slopes, slopes.size() / weights.size());
  return totals;
}

void LinearGaussian::report_points(const Law& law, const Request& request) const {
  const std::size_t states = series().states.size();
  for_each_transition([&](std::size_t row, const std::vector<double>& columns) {
    const auto at = [&](std::size_t k) -> double& { return request.points[k * row_count() + row]; };
    const std::vector<double> z = law.variates(columns.data());
    if (request.kind != Request::Kind::variates) {
      at(0) = law.log_peak - std::inner_product(z.begin(), z.end(), z.begin(), 0.0) / 2;
    }
    for (std::size_t k = 0; k < z.size(); ++k) {
      if (request.kind == Request::Kind::variates) at(law.noisy[k]) = z[k];
      if (request.kind != Request::Kind::residuals) continue;
      at(1 + law.noisy[k]) = z[k];
      at(1 + states + law.noisy[k]) = std::erfc(-z[k] / std::sqrt(2.0)) / 2;
    }
  });
}

std::vector<double> LinearGaussian::score_products(Parameters parameters,
                                                   std::span<const double> directions,
                                                   const Execution& execution) const {
  const Law law(*this, parameters);
  Matrix identity(root_.size());
  for (int i = 0; i < identity.size(); ++i) identity[i][i] = 1;
  const std::vector<double> slopes = law.entry_slopes(identity, directions, execution);
  const std::size_t count = law.entry_count(), height = slopes.size() / count;
  std::vector<double> products(height * height), factors;
  Blocks scores(height);
  int filled = 0;
  for_each_transition([&](std::size_t, const std::vector<double>& columns) {
    const std::vector<double> z = law.variates(columns.data());
    factors.clear();
    for (const double own : z) {
      for (int k = 0; k < identity.size(); ++k) factors.push_back(own * columns[k]);
    }
    for (std::size_t i = 0; i < z.size(); ++i) {
      for (std::size_t j = 0; j < i; ++j) factors.push_back(z[i] * z[j]);
      factors.push_back((z[i] * z[i] - 1) / 2);
    }
    for (std::size_t d = 0; d < height; ++d) {
      scores[d][filled] =
          std::transform_reduce(factors.begin(), factors.end(), &slopes[d * count], 0.0);
    }
    if (++filled == kBlock) add_gram(scores, std::exchange(filled, 0), products);
  });
  add_gram(scores, filled, products);
  return products;
}

}  // namespace levyfit
