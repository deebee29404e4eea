// A contaminated normal error: a random share of the samples has a far larger scale.
#include <algorithm>

#include "error_law/law.hpp"
#include "simd/scalar.hpp"

namespace levyfit {
namespace {

/// This fraction of the outliers' scale is added to the usual scale, so that a grid can resolve
/// both components even if the usual scale is 0.
constexpr double kLeastUsualScale = 1e-5;

class ErrorWithOutliers : public AddedError {
 public:
  ErrorWithOutliers(Value scale, Value share, Value outlier_scale)
      : AddedError({.scale = scale + kLeastUsualScale * outlier_scale,
                    .terms = {scale, share, outlier_scale},
                    .has_spikes = true}),
        share_(share),
        outlier_scale_(outlier_scale),
        // Capped at 1: the grid is spaced for the usual scale, and cannot resolve a smaller one.
        ratio_(apply(Op::min, traits.scale / outlier_scale, 1)) {}

  bool in_range(const Constants& constants) const override {
    return constants[share_] >= 0 && constants[share_] <= 1 && constants[outlier_scale_] > 0;
  }
  Value reach() const override { return ErrorLaw::reach() / ratio_; }

  double draw(stable::Random& random, double state, const double* terms) const override {
    const double scale = random.uniform() < terms[1] ? std::max(terms[2], terms[0]) : terms[0];
    return terms[0] >= 0 ? state + scale * random.normal() : kNaN;
  }

 private:
  Value standard_log_density(Value z) const override {
    // Log-sum-exp: the larger exponent is factored out, so the sum cannot underflow in the tails.
    const Value usual = -0.5 * square(z), outlying = square(ratio_) * usual;
    const Value larger = apply(Op::max, usual, outlying);
    const Value sum = (1 - share_) * exp(usual - larger) + share_ * ratio_ * exp(outlying - larger);
    return larger + log(sum) - std::log(2 * kPi) / 2;
  }
  Value survival(Value z, Graph::Law::Use) const override {
    return (1 - share_) * apply(Op::normal_cdf, -z) + share_ * apply(Op::normal_cdf, -ratio_ * z);
  }

  /// `ratio_` is the usual scale divided by the outliers' scale.
  Value share_, outlier_scale_, ratio_;
};

}  // namespace

std::unique_ptr<const ErrorLaw> make_outliers(Value scale, Value share, Value outlier_scale) {
  return std::make_unique<ErrorWithOutliers>(scale, share, outlier_scale);
}

}  // namespace levyfit
