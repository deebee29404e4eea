#pragma once

#include <cstddef>
#include <functional>

#include "levyfit/execution.hpp"

namespace levyfit {

/// The number of threads to use for `tasks` tasks.
int worker_count(std::size_t tasks, const Execution& execution);

/// Runs `task(index, worker)` for each index below `tasks`, in any order, with worker < `workers`.
/// Worker 0 is the calling thread. The first exception cancels the remaining tasks and is rethrown.
void parallel_for(std::size_t tasks, int workers, const Execution& execution,
                  const std::function<void(std::size_t, int)>& task);

/// Runs `task(index, poll)` for long tasks. They must call `poll` regularly, which throws to cancel
/// them. If several fail, the exception of the lowest index is rethrown, for any thread count.
void parallel_for_long(std::size_t tasks, const Execution& execution,
                       const std::function<void(std::size_t, const std::function<void()>&)>& task);

/// Runs `task(begin, count)` over [0, size) cut at multiples of `chunk`.
void parallel_chunks(std::size_t size, std::size_t chunk, const Execution& execution,
                     const std::function<void(std::size_t, std::size_t)>& task);

}  // namespace levyfit
