#include "simd/scratch.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <new>
#include <utility>

namespace levyfit {
namespace {

/// One cache line, so that no vector load straddles two.
constexpr std::align_val_t kAlignment{64};
/// Limits on the freed blocks that each thread keeps for reuse: their number and total size.
constexpr std::size_t kMostBlocks = 64, kMostBytes = 32 << 20;

struct Kept {
  struct Block {
    void* place;
    std::size_t bytes;
  };

  std::array<Block, kMostBlocks> blocks = {};
  std::size_t bytes = 0;
};

/// Has no destructor, so objects that are destroyed late in a thread's exit can still free blocks.
thread_local Kept kept;

/// Frees the kept blocks when its thread ends, and marks the cache as full so that none is added.
struct Sweeper {
  ~Sweeper() {
    for (Kept::Block& block : kept.blocks) {
      ::operator delete(std::exchange(block, {}).place, kAlignment);
    }
    kept.bytes = kMostBytes;
  }
};

}  // namespace

void* take_block(std::size_t bytes) {
  bytes = std::bit_ceil(bytes);
  const auto found = std::ranges::find(kept.blocks, bytes, &Kept::Block::bytes);
  if (found == kept.blocks.end()) return ::operator new(bytes, kAlignment);
  kept.bytes -= bytes;
  return std::exchange(*found, {}).place;
}

void return_block(void* block, std::size_t bytes) noexcept {
  bytes = std::bit_ceil(bytes);
  thread_local const Sweeper sweeper;
  // Use an empty slot if there is one. Otherwise evict the smallest block, since reusing large
  // blocks saves the most time.
  auto place = std::ranges::find(kept.blocks, nullptr, &Kept::Block::place);
  if (place == kept.blocks.end())
    place = std::ranges::min_element(kept.blocks, {}, &Kept::Block::bytes);
  Kept::Block& smallest = *place;
  if (smallest.bytes >= bytes || kept.bytes - smallest.bytes + bytes > kMostBytes) {
    return ::operator delete(block, kAlignment);
  }
  kept.bytes += bytes - smallest.bytes;
  ::operator delete(std::exchange(smallest, {block, bytes}).place, kAlignment);
}

}  // namespace levyfit
