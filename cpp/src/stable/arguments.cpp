#include "stable/arguments.hpp"

#include <sstream>

namespace levyfit::stable {
namespace {

void require(bool holds, const char* name, double value, const char* range) {
  if (holds) return;
  std::ostringstream message;
  message.precision(17);
  message << name << " must be " << range << ", but it is " << value << ".";
  throw std::invalid_argument(message.str());
}

}  // namespace

bool check(const Distribution& d) {
  require(!(d.alpha < kMinAlpha || d.alpha > kMaxAlpha), "alpha", d.alpha, "between 0.1 and 2");
  require(!(std::abs(d.beta) > 1), "beta", d.beta, "between -1 and 1");
  require(!std::isinf(d.loc), "loc", d.loc, "finite");
  require(!(d.scale <= 0 || std::isinf(d.scale)), "scale", d.scale, "positive and finite");
  return !std::isnan(d.alpha + d.beta + d.loc + d.scale);
}

Distributions for_all_points(const Distribution& d) {
  return {{&d.alpha, 1}, {&d.beta, 1}, {&d.loc, 1}, {&d.scale, 1}, d.parameterization};
}

}  // namespace levyfit::stable
