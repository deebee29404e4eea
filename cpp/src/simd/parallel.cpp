#include "simd/parallel.hpp"

#include <algorithm>
#include <atomic>
#include <exception>
#include <mutex>
#include <stdexcept>
#include <thread>

#include "simd/team.hpp"

namespace levyfit {

int worker_count(std::size_t tasks, const Execution& execution) {
  if (execution.threads < 0) throw std::invalid_argument("threads must not be negative.");
  static const int limit = most_threads();
  const int wanted = std::min(execution.threads ? execution.threads : default_threads(), limit);
  return static_cast<int>(std::clamp<std::size_t>(tasks, 1, static_cast<std::size_t>(wanted)));
}

void parallel_for(std::size_t tasks, int workers, const Execution& execution,
                  const std::function<void(std::size_t, int)>& task) {
  std::atomic<std::size_t> next = 0;
  std::atomic<bool> failed = false;
  std::exception_ptr failure;
  const auto work = [&](int worker) {
    try {
      for (std::size_t index; !failed && (index = next++) < tasks;) {
        task(index, worker);
        if (worker == 0 && execution.poll) execution.poll();
      }
    } catch (...) {
      if (!failed.exchange(true)) failure = std::current_exception();
    }
  };
  run_team(workers, work);
  if (failure) std::rethrow_exception(failure);
}

void parallel_for_long(std::size_t tasks, const Execution& execution,
                       const std::function<void(std::size_t, const std::function<void()>&)>& task) {
  struct Abandoned {};
  std::mutex mutex;
  std::exception_ptr failure;
  std::atomic<std::size_t> next = 0, end = tasks;
  std::atomic<int> busy = 0;
  const auto fail_from = [&](std::size_t index) {
    const std::lock_guard lock(mutex);
    if (index >= end) return;
    end = index;
    failure = std::current_exception();
  };
  const auto poll_caller = [&] {
    try {
      if (execution.poll && end > 0) execution.poll();
    } catch (...) {
      fail_from(0);
    }
  };
  run_team(worker_count(tasks, execution), [&](int worker) {
    ++busy;
    for (std::size_t index; (index = next++) < end;) {
      const auto poll = [&] {
        if (worker == 0) poll_caller();
        if (index >= end) throw Abandoned();
      };
      try {
        poll();
        task(index, poll);
      } catch (...) {
        fail_from(index);
      }
    }
    --busy;
    // Only the calling thread may poll, so it keeps polling until the other workers finish.
    while (worker == 0 && busy > 0) {
      poll_caller();
      std::this_thread::sleep_for(std::chrono::microseconds(50));
    }
  });
  if (failure) std::rethrow_exception(failure);
}

void parallel_chunks(std::size_t size, std::size_t chunk, const Execution& execution,
                     const std::function<void(std::size_t, std::size_t)>& task) {
  const std::size_t tasks = (size + chunk - 1) / chunk;
  parallel_for(tasks, worker_count(tasks, execution), execution, [&](std::size_t index, int) {
    task(index * chunk, std::min(chunk, size - index * chunk));
  });
}

}  // namespace levyfit
