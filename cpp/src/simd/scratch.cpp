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

  ~Kept() {
    for (const Block& block : blocks) ::operator delete(block.place, kAlignment);
  }

  std::array<Block, kMostBlocks> blocks = {};
  std::size_t bytes = 0;
};

thread_local Kept kept;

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
  const auto free = std::ranges::find(kept.blocks, nullptr, &Kept::Block::place);
  if (free == kept.blocks.end() || kept.bytes + bytes > kMostBytes) {
    return ::operator delete(block, kAlignment);
  }
  kept.bytes += bytes;
  *free = {block, bytes};
}

}  // namespace levyfit
