#include "simd/scratch.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <new>
#include <utility>

namespace levyfit {
namespace {

/// Tiles are read in whole vectors, which must not straddle two cache lines.
constexpr std::align_val_t kAlignment{64};
/// What a thread keeps, in blocks and in bytes.
constexpr std::size_t kMostBlocks = 64, kMostBytes = 32 << 20;

struct Kept {
  struct Block {
    void* place;
    std::size_t bytes;
  };

  std::array<Block, kMostBlocks> blocks = {};
  std::size_t bytes = 0;
};

/// It has no destructor, so that objects which outlive the thread's own can still return blocks.
thread_local Kept kept;

/// Frees the kept blocks as its thread ends, and leaves no room for more.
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
  // An empty place is taken first. Then a small block makes way, as the large ones save the most.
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
