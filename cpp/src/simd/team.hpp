// The threads behind the parallel loops: OpenMP's, or without it those of the standard library.
#pragma once

#include <functional>

namespace levyfit {

int most_threads();

/// Runs `work(worker)`, which must not throw, on at most `workers` threads. The caller is worker 0.
void run_team(int workers, const std::function<void(int)>& work);

/// When OpenMP is told to bind threads, it pins the thread that loads it to the first of its places
/// (sets of cores). Every thread and process started from there would inherit that restriction.
/// This lets the calling thread use all places again.
void unpin_caller();

}  // namespace levyfit
