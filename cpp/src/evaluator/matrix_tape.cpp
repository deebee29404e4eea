#include "evaluator/matrix_tape.hpp"

namespace levyfit {

int MatrixTape::record(Matrix value, Operation operation, int a, int b, double p, double q) {
  Matrix transposed = value.transposed();
  entries_.push_back({std::move(value), std::move(transposed), operation, a, b, p, q});
  return static_cast<int>(entries_.size()) - 1;
}

int MatrixTape::input(Matrix value) { return record(std::move(value), Operation::input); }

int MatrixTape::product(int a, int b) {
  return record((*this)[a] * (*this)[b], Operation::product, a, b);
}

int MatrixTape::sum(double p, int a, double q, int b) {
  Matrix value((*this)[a].size());
  value.add(p, (*this)[a]).add(q, (*this)[b]);
  return record(std::move(value), Operation::sum, a, b, p, q);
}

int MatrixTape::transposition(int a) {
  return record(entries_[a].transposed, Operation::transposition, a);
}

int MatrixTape::symmetrised(double factor, int a) {
  return sum(factor, a, factor, transposition(a));
}

int MatrixTape::congruence(int a, int b) { return product(product(a, b), transposition(a)); }

void MatrixTape::differentiate(std::vector<Matrix>& adjoints) const {
  for (std::size_t k = entries_.size(); k-- > 0;) {
    const auto& [value, transposed, operation, a, b, p, q] = entries_[k];
    if (adjoints[k].size() == 0 || operation == Operation::input) continue;
    const Matrix own = std::exchange(adjoints[k], Matrix());
    const auto adjoint = [&](int position) -> Matrix& {
      if (adjoints[position].size() == 0) adjoints[position] = Matrix(own.size());
      return adjoints[position];
    };
    if (operation == Operation::product) {
      adjoint(a).add_product(own, entries_[b].transposed);
      adjoint(b).add_product(entries_[a].transposed, own);
    } else if (operation == Operation::sum) {
      adjoint(a).add(p, own);
      adjoint(b).add(q, own);
    } else {
      adjoint(a).add(1, own.transposed());
    }
  }
}

}  // namespace levyfit
