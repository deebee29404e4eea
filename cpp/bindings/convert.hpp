// What all binding files share.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <chrono>
#include <span>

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

/// Hands `values` to numpy without a copy.
inline Array adopt(std::vector<double> values, py::array::ShapeContainer shape) {
  auto* owned = new std::vector<double>(std::move(values));
  const py::capsule owner(owned, [](void* p) { delete static_cast<std::vector<double>*>(p); });
  return Array(std::move(shape), owned->data(), owner);
}

/// Runs `work(execution)` without the GIL, and lets Ctrl-C stop it.
template <class Work>
auto run_released(int threads, Work work) {
  using Clock = std::chrono::steady_clock;
  // Taking the GIL may mean waiting for another thread, so it is done rarely.
  static constexpr auto kPollInterval = std::chrono::milliseconds(50);
  const auto poll = [last = Clock::now()]() mutable {
    if (Clock::now() - last < kPollInterval) return;
    const py::gil_scoped_acquire held;
    if (PyErr_CheckSignals() != 0) throw py::error_already_set();
    last = Clock::now();
  };
  const py::gil_scoped_release released;
  return work(Execution{threads, poll});
}

void bind_stable(py::module_& module);
void bind_model(py::module_& module);
void bind_noise(py::module_& module);
void bind_forward(py::module_& module);
void bind_curve(py::module_& module);
void bind_search(py::module_& module);
void bind_likelihood(py::module_& module);
void bind_simulate(py::module_& module);

}  // namespace levyfit::bindings
