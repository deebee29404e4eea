// Reverse-mode automatic differentiation of arithmetic on square matrices.
#pragma once

#include <deque>
#include <utility>

#include "algebra/matrix.hpp"

namespace levyfit {

/// Computes each result at once and records the operation. Matrices are named by tape position.
class MatrixTape {
 public:
  int input(Matrix value);
  int product(int a, int b);
  /// p a + q b.
  int sum(double p, int a, double q, int b);
  /// factor (a + aᵀ).
  int symmetrised(double factor, int a);
  /// a b aᵀ, for a symmetric b.
  int congruence(int a, int b);

  const Matrix& operator[](int position) const { return entries_[position].value; }

  /// The reverse pass: from the derivatives of a scalar in the results, accumulates its derivatives
  /// in the inputs. `adjoints` are by position, and an empty matrix stands for zeros.
  void differentiate(std::vector<Matrix>& adjoints) const;
  std::size_t size() const { return entries_.size(); }

 private:
  enum class Operation { input, product, sum, transposition };
  struct Entry {
    Matrix value, transposed;
    Operation operation;
    int a, b;
    double p, q;
  };

  int record(Matrix value, Operation operation, int a = 0, int b = 0, double p = 0, double q = 0);
  int transposition(int a);

  std::deque<Entry> entries_;
};

}  // namespace levyfit
