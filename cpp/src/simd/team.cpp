#include "simd/team.hpp"

#include <algorithm>
#include <cstdlib>
#include <system_error>
#include <thread>
#include <utility>
#include <vector>

#include "levyfit/execution.hpp"

#ifdef _OPENMP
#include <omp.h>
#include <pthread.h>
#include <sched.h>
#endif

namespace levyfit {

#if defined(_OPENMP) && defined(__linux__)
void unpin_caller() {
  static const std::vector<int> cpus = [] {
    std::vector<int> all;
    const int places = omp_get_proc_bind() == omp_proc_bind_false ? 0 : omp_get_num_places();
    for (int place = 0; place < places; ++place) {
      const std::size_t known = all.size();
      all.resize(known + omp_get_place_num_procs(place));
      omp_get_place_proc_ids(place, all.data() + known);
    }
    return all;
  }();
  if (cpus.empty()) return;
  const int count = std::ranges::max(cpus) + 1;
  cpu_set_t* set = CPU_ALLOC(count);
  if (set == nullptr) return;
  CPU_ZERO_S(CPU_ALLOC_SIZE(count), set);
  for (const int cpu : cpus) CPU_SET_S(cpu, CPU_ALLOC_SIZE(count), set);
  sched_setaffinity(0, CPU_ALLOC_SIZE(count), set);
  CPU_FREE(set);
}
#else
void unpin_caller() {}
#endif

#ifdef _OPENMP
namespace {

bool is_forked = false;

// A forked child inherits libgomp's record of its thread pool but not the threads, and would wait
// for them for ever. Dismissing the pool before the fork lets both sides start a new one.
void dismiss_pool() {
#ifndef KMP_VERSION_MAJOR
  omp_pause_resource_all(omp_pause_soft);
#endif
}

[[maybe_unused]] const int kRegistered =
    pthread_atfork(dismiss_pool, nullptr, [] { is_forked = true; });

}  // namespace

int default_threads() { return std::min(omp_get_max_threads(), omp_get_thread_limit()); }

// libgomp ends the process when it cannot start a thread, so the thread count is capped.
int most_threads() { return std::max(64, 4 * omp_get_num_procs()); }

void run_team(int workers, const std::function<void(int)>& work) {
  if (workers == 1) return work(0);
#pragma omp parallel num_threads(workers)
  {
    // Without this, the threads of all forked processes would be bound to the same first cores.
    thread_local bool unpinned = false;
    if (is_forked && !std::exchange(unpinned, true)) unpin_caller();
    work(omp_get_thread_num());
  }
}
#else
int default_threads() {
  const char* setting = std::getenv("OMP_NUM_THREADS");
  const int wanted = setting ? std::atoi(setting) : 0;
  return wanted > 0 ? wanted : std::max<int>(std::thread::hardware_concurrency(), 1);
}

int most_threads() { return std::max<int>(64, 4 * std::thread::hardware_concurrency()); }

void run_team(int workers, const std::function<void(int)>& work) {
  std::vector<std::thread> others;
  try {
    for (int worker = 1; worker < workers; ++worker) others.emplace_back(work, worker);
  } catch (const std::system_error&) {
    // No more threads can be started. The workers that did start share all the tasks.
  }
  work(0);
  for (std::thread& other : others) other.join();
}
#endif

}  // namespace levyfit
