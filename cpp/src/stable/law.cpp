#include "stable/law.hpp"

#include "simd/scalar.hpp"
#include "stable/quadrature.hpp"

namespace levyfit::stable {

Values Law::evaluate(Quantity quantity, Point point) const {
  if (std::isnan(point.native)) return {kNaN, kNaN, kNaN, kNaN};
  const int side = point.native < 0 ? -1 : 1;
  if (std::isinf(point.native)) {
    return quantity == Quantity::probability ? probabilities(-kInfinity, side, -kInfinity)
                                             : Values{-kInfinity};
  }
  if (std::abs(point.native) >= tail(side).start()) {
    return tail(side).evaluate(shape_, quantity, point);
  }
  return integrate(shape_, quantity, point);
}

}  // namespace levyfit::stable
