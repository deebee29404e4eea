// The exact step of a linear Gaussian system, as matrices of numbers.
//
// The regressors w are the states, the inputs and the constant 1, and dw = Jw dt + G dW, where only
// the states' rows of J and G are not zero. Over a step Δ, w changes by a normal variate with the
// mean Ew and the covariance P: E = exp(JΔ) - I, and P = ∫ exp(Js) G Gᵀ exp(Js)ᵀ ds.
#pragma once

#include "evaluator/matrix_tape.hpp"
#include "likelihood/scheme.hpp"

namespace levyfit {

/// Holds the entries of J and G as expressions in the parameters. It compiles no summand.
class LinearScheme : public Scheme {
 public:
  /// An entry that is not zero, with its derivative in each parameter that it holds.
  struct Entry {
    int row, column;
    Value value;
    std::vector<std::pair<int, Value>> slopes;
  };

  LinearScheme(const Model& model, int inputs, double dt);

  /// Whether all noises are Gaussian, and J and G depend on the parameters alone.
  bool is_linear_gaussian() const { return is_linear_gaussian_; }
  int regressor_count() const {
    return std::ssize(dynamics_.states) + std::ssize(dynamics_.inputs) + 1;
  }

  std::vector<Entry> jacobian, noise;

 private:
  void add_entry(std::vector<Entry>& entries, int row, int column, Value value);

  bool is_linear_gaussian_ = true;
};

class LinearStep {
 public:
  /// All regressors but the constant are measured from `centre`, which keeps their sums of squares
  /// accurate.
  LinearStep(const LinearScheme& scheme, const Constants& constants, double dt,
             std::span<const double> centre);

  /// E and P.
  const Matrix& change() const { return tape_[change_]; }
  const Matrix& covariance() const { return tape_[covariance_]; }

  /// The gradient of a scalar in the parameters, from its derivatives in E and in P. An empty
  /// matrix stands for zeros.
  std::vector<double> gradient(Matrix by_change, Matrix by_covariance) const;

 private:
  const LinearScheme& scheme_;
  const Constants& constants_;
  MatrixTape tape_;
  int jacobian_, noise_, change_, covariance_;
};

}  // namespace levyfit
