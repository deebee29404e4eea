#pragma once

#include <cstddef>
#include <functional>

#include "levyfit/execution.hpp"

namespace levyfit {

/// How many workers to give `tasks` tasks.
int worker_count(std::size_t tasks, const Execution& execution);

/// Runs `task(index, worker)` for each index below `tasks`, in any order, with worker < `workers`.
/// Worker 0 is the calling thread. The first exception stops the rest and is thrown again.
void parallel_for(std::size_t tasks, int workers, const Execution& execution,
                  const std::function<void(std::size_t, int)>& task);

/// Runs `task(index, poll)` for tasks so long that they must call `poll`, which throws to stop
/// them. The failure of the lowest index is the one thrown again, whatever the number of threads.
void parallel_for_long(std::size_t tasks, const Execution& execution,
                       const std::function<void(std::size_t, const std::function<void()>&)>& task);

/// Runs `task(begin, count)` over [0, size) cut at multiples of `chunk`.
void parallel_chunks(std::size_t size, std::size_t chunk, const Execution& execution,
                     const std::function<void(std::size_t, std::size_t)>& task);

}  // namespace levyfit
