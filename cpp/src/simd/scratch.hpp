#pragma once

#include <memory>
#include <vector>

namespace levyfit {

void* take_block(std::size_t bytes);
void return_block(void* block, std::size_t bytes) noexcept;

/// An allocator that leaves new values uninitialised, and keeps freed blocks for reuse by the same
/// thread. A filter allocates and frees a few megabytes for each stretch of the series, and fresh
/// pages from the system would cost a quarter of its time. A short fit would spend a tenth of its
/// time in malloc.
template <class T>
struct Recycler {
  using value_type = T;

  Recycler() = default;
  template <class Other>
  Recycler(const Recycler<Other>&) {}
  bool operator==(const Recycler&) const = default;

  T* allocate(std::size_t count) { return static_cast<T*>(take_block(count * sizeof(T))); }
  void deallocate(T* block, std::size_t count) { return_block(block, count * sizeof(T)); }
  void construct(T* place) { ::new (place) T; }
};

template <class T>
using Scratch = std::vector<T, Recycler<T>>;

}  // namespace levyfit
