// Conversions to and from numpy, and the handling of the GIL and Ctrl-C, for all binding files.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <atomic>
#include <chrono>
#include <memory>
#include <optional>
#include <span>
#include <thread>

#include "levyfit/execution.hpp"

namespace levyfit::bindings {

namespace py = pybind11;

using Array = py::array_t<double, py::array::c_style | py::array::forcecast>;

inline std::span<const double> view(const Array& array) {
  return {array.data(), static_cast<std::size_t>(array.size())};
}

inline std::span<double> writable(Array& array) {
  return {array.mutable_data(), static_cast<std::size_t>(array.size())};
}

inline std::vector<double> copy(const Array& array) {
  return {array.data(), array.data() + array.size()};
}

inline std::vector<std::vector<double>> copy(const std::vector<Array>& arrays) {
  std::vector<std::vector<double>> columns;
  for (const Array& array : arrays) columns.push_back(copy(array));
  return columns;
}

inline py::array_t<bool> as_mask(const auto& flags) {
  py::array_t<bool> mask(flags.size());
  std::copy(flags.begin(), flags.end(), mask.mutable_data());
  return mask;
}

/// Hands `values` to numpy without a copy.
inline Array adopt(std::vector<double> values, py::array::ShapeContainer shape) {
  auto* owned = new std::vector<double>(std::move(values));
  const py::capsule owner(owned, [](void* p) { delete static_cast<std::vector<double>*>(p); });
  return Array(std::move(shape), owned->data(), owner);
}

/// A flag that interrupts the threads of a Python pool. Ctrl-C reaches only the main thread.
struct Stop {
  /// The stop flag of the calling thread's pool. Null if the thread belongs to no pool.
  static inline thread_local std::shared_ptr<Stop> watched;

  bool is_requested() const { return requested || (outer && outer->is_requested()); }

  std::atomic<bool> requested = false;
  /// The flag of the enclosing pool, if any: stopping that pool also stops this one.
  const std::shared_ptr<Stop> outer = watched;
};

/// Releases the GIL for the lifetime of the object.
class Released {
 public:
  Released() : state_(PyEval_SaveThread()) {}
  Released(const Released&) = delete;
  ~Released() { take_back(); }

  /// Throws if Ctrl-C was pressed, or if `stopped`.
  void check_signals(bool stopped) {
    take_back();
    std::optional<py::error_already_set> error;
    if (stopped) PyErr_SetNone(PyExc_KeyboardInterrupt);
    if (stopped || PyErr_CheckSignals() != 0) error.emplace();
    state_ = PyEval_SaveThread();
    if (error) throw *error;
  }

 private:
  /// Reacquires the GIL. During shutdown, Python ends a thread that asks for the GIL by unwinding
  /// its stack, which aborts the process at the first destructor. So such a thread sleeps here
  /// instead, as threads do in Python 3.14.
  void take_back() {
    try {
      PyEval_RestoreThread(state_);
    } catch (...) {
      for (;;) std::this_thread::sleep_for(std::chrono::hours(1));
    }
  }

  PyThreadState* state_;
};

/// Runs `work(execution)` without the GIL, and lets Ctrl-C stop it.
template <class Work>
auto run_released(int threads, Work work) {
  using Clock = std::chrono::steady_clock;
  // Taking the GIL may mean waiting for another thread, so it is done rarely.
  static constexpr auto kPollInterval = std::chrono::milliseconds(50);
  Released released;
  const auto poll = [&released, stop = Stop::watched.get(), last = Clock::now()]() mutable {
    const bool stopped = stop && stop->is_requested();
    if (!stopped && Clock::now() - last < kPollInterval) return;
    released.check_signals(stopped);
    last = Clock::now();
  };
  return work(Execution{threads, poll});
}

void bind_stable(py::module_& module);
void bind_model(py::module_& module);
void bind_noise(py::module_& module);
void bind_forward(py::module_& module);
void bind_curve(py::module_& module);
void bind_search(py::module_& module);
void bind_evaluator(py::module_& module);
void bind_fit(py::module_& module);
void bind_simulate(py::module_& module);

}  // namespace levyfit::bindings
