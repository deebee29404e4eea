#include "transition/step.hpp"

namespace levyfit {

Step make_step(const Driver& driver, Value displacement, Value sigma, Value log_s, Value lag,
               Value length) {
  const Value log_stretch = log_s / driver.traits.index;
  const Value s = exp(log_s), evenness = square(s - lag) / (s * length);
  return {displacement, sigma, log_stretch, driver.shift(log_stretch, lag, length), {}, evenness};
}

}  // namespace levyfit
