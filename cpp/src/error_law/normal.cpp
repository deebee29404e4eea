// A normal error.
#include "error_law/law.hpp"
#include "simd/scalar.hpp"

namespace levyfit {
namespace {

class NormalError : public AddedError {
 public:
  explicit NormalError(Value scale)
      : AddedError({.scale = scale, .terms = {scale}, .is_normal = true}) {}

  double draw(stable::Random& random, double state, const double* terms) const override {
    return terms[0] >= 0 ? state + terms[0] * random.normal() : kNaN;
  }

 private:
  Value standard_log_density(Value z) const override {
    return -0.5 * square(z) - std::log(2 * kPi) / 2;
  }
  Value survival(Value z, Graph::Law::Use) const override { return apply(Op::normal_cdf, -z); }
};

}  // namespace

std::unique_ptr<const ErrorLaw> make_normal_error(Value scale) {
  return std::make_unique<NormalError>(scale);
}

}  // namespace levyfit
