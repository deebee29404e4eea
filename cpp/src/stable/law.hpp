#pragma once

#include "stable/shape.hpp"
#include "stable/tail_series.hpp"

namespace levyfit::stable {

/// A standard stable law, evaluated point by point: by series in the tails, else by quadrature.
class Law {
 public:
  Law(double alpha, double beta, Parameterization parameterization)
      : shape_(alpha, beta, parameterization), right_(shape_, 1), left_(shape_, -1) {}

  const Shape& shape() const { return shape_; }
  const TailSeries& tail(int side) const { return side > 0 ? right_ : left_; }

  Values evaluate(Quantity quantity, Point point) const;
  Values evaluate(Quantity quantity, double x) const {
    return evaluate(quantity, shape_.from_input(x));
  }

 private:
  Shape shape_;
  TailSeries right_, left_;
};

}  // namespace levyfit::stable
