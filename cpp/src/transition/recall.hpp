// Reusing what was compiled from a model, for as long as the same model is asked for.
#pragma once

#include "transition/dynamics.hpp"

namespace levyfit {

/// `Compiled(model, settings...)`, or the one that this thread made last if that had the same
/// arguments. A batch or a bootstrap uses one model for series after series, and compiling it costs
/// more than a short fit.
template <class Compiled, class... Settings>
std::shared_ptr<const Compiled> compile_or_recall(const Model& model, Settings... settings) {
  // Holding the model keeps the addresses of its trees from being used again.
  thread_local Model last_model;
  thread_local std::tuple<Identity, Settings...> last_key;
  thread_local std::shared_ptr<const Compiled> last;
  std::tuple key(identity(model), settings...);
  if (!last || key != last_key) {
    last = std::make_shared<const Compiled>(model, settings...);
    last_model = model;
    last_key = std::move(key);
  }
  return last;
}

}  // namespace levyfit
