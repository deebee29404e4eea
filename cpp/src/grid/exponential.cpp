#include "grid/exponential.hpp"

namespace levyfit {
namespace {

/// With this many squarings, the error from the time step stays below that from the mesh.
constexpr int kSquarings = 5;

// With B = 1/(1 - z/r), exp(z) = B Σ Lₙ(r) (1 - B)ⁿ for the Laguerre polynomials. r is a root of
// L₄, so four terms give order four. kTerms[k] goes with B^(k + 1).
constexpr double kRoot = 4.536620296921128;
constexpr double kL1 = 1 - kRoot, kL2 = ((3 - kRoot) * kL1 - 1) / 2,
                 kL3 = ((5 - kRoot) * kL2 - 2 * kL1) / 3;
constexpr double kTerms[] = {1 + kL1 + kL2 + kL3, -kL1 - 2 * kL2 - 3 * kL3, kL2 + 3 * kL3, -kL3};

Matrix combined(double a, const Matrix& first, double b, const Matrix& second) {
  Matrix sum(first.size());
  sum.add(a, first).add(b, second);
  return sum;
}

/// The derivative of the square of `matrix` along `change`.
Matrix of_square(const Matrix& matrix, const Matrix& change) {
  Matrix sum = matrix * change;
  sum.add_product(change, matrix);
  return sum;
}

}  // namespace

RationalStep::RationalStep(const std::function<Resolvent(double rate)>& factorise, double time)
    : rate_(kRoot / time), resolvent_(factorise(rate_)) {}

std::vector<double> RationalStep::operator()(std::vector<double> values) const {
  std::vector<double> sum(values.size());
  for (const double term : kTerms) {
    values = resolvent_(values);
    for (std::size_t i = 0; i < sum.size(); ++i) sum[i] += term * (values[i] *= rate_);
  }
  return sum;
}

Exponential::Exponential(const Matrix& generator, double time)
    : step_(time / ((1 << kSquarings) * kRoot)), resolvent_(generator.size()) {
  resolvent_.add(-step_, generator);
  for (int i = 0; i < generator.size(); ++i) resolvent_[i][i] += 1;
  resolvent_ = resolvent_.inverse();
  square_ = resolvent_ * resolvent_;
  upper_ = combined(kTerms[2], resolvent_, kTerms[3], square_);
  powers_.push_back(combined(kTerms[0], resolvent_, kTerms[1], square_));
  powers_.back().add_product(square_, upper_);
  for (int k = 0; k < kSquarings; ++k) powers_.push_back(powers_.back() * powers_.back());
}

Matrix Exponential::derivative(const Matrix& change) const {
  Matrix scaled(change.size());
  const Matrix by_resolvent = resolvent_ * scaled.add(step_, change) * resolvent_;
  const Matrix by_square = of_square(resolvent_, by_resolvent);
  Matrix result = combined(kTerms[0], by_resolvent, kTerms[1], by_square);
  result.add_product(by_square, upper_);
  result.add_product(square_, combined(kTerms[2], by_resolvent, kTerms[3], by_square));
  for (int k = 0; k < kSquarings; ++k) result = of_square(powers_[k], result);
  return result;
}

}  // namespace levyfit
