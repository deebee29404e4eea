#pragma once

#include <functional>
#include <string>
#include <vector>

namespace levyfit {

/// Threads and interruption for a call. Neither setting changes any result.
struct Execution {
  /// Zero means OpenMP's current limit; without OpenMP, OMP_NUM_THREADS or all cores.
  int threads = 0;
  /// Called often on the calling thread. Throw from it to abandon the call.
  std::function<void()> poll = {};
};

/// The instruction set in use: the best that this CPU has, or the one named by the environment
/// variable LEVYFIT_SIMD. Throws std::runtime_error if that names one which this CPU lacks.
std::string instruction_set();

/// The instruction sets that this build can run on this CPU, best first.
std::vector<std::string> instruction_sets();

/// The number of threads that `Execution::threads == 0` stands for.
int default_threads();

/// Name and version of the compiler that built the library.
std::string compiler();

}  // namespace levyfit
