// A cache for the compiled form of the model that was used last.
#pragma once

#include "transition/dynamics.hpp"

namespace levyfit {

/// Returns `Compiled(model, settings...)`, reusing this thread's last result if the arguments are
/// the same. A batch or a bootstrap uses one model for many series, and compiling it costs more
/// than a short fit.
template <class Compiled, class... Settings>
std::shared_ptr<const Compiled> compile_or_recall(const Model& model, Settings... settings) {
  // The key holds addresses of the model's expressions. Keeping the model alive prevents their
  // reuse.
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
