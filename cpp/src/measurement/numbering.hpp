#pragma once

#include <cstdint>
#include <vector>

namespace levyfit {

/// A hash table that numbers keys in order of first appearance. A filter looks up about ten keys a
/// step, for which std::unordered_map would take as long as the step itself.
class Numbering {
 public:
  using Key = std::pair<std::uint64_t, std::uint64_t>;

  int size() const { return size_; }

  int operator()(const Key& key) {
    Slot& slot = find(key);
    if (slot.number >= 0) return slot.number;
    slot = {key, size_++};
    if (4 * static_cast<std::size_t>(size_) > slots_.size()) grow();
    return size_ - 1;
  }

 private:
  struct Slot {
    Key key;
    int number = -1;
  };

  /// Linear probing from a multiplicative hash.
  Slot& find(const Key& key) {
    constexpr std::uint64_t kGolden = 0x9e3779b97f4a7c15;
    const std::uint64_t first = key.first * kGolden;
    std::size_t place = ((first ^ (first >> 32) ^ key.second) * kGolden) >> (64 - bits_);
    while (slots_[place].number >= 0 && slots_[place].key != key) {
      place = (place + 1) & (slots_.size() - 1);
    }
    return slots_[place];
  }

  void grow() {
    std::vector<Slot> old(std::size_t{1} << ++bits_);
    old.swap(slots_);
    for (const Slot& slot : old) {
      if (slot.number >= 0) find(slot.key) = slot;
    }
  }

  int bits_ = 8, size_ = 0;
  std::vector<Slot> slots_ = std::vector<Slot>(std::size_t{1} << bits_);
};

}  // namespace levyfit
