#include "likelihood/table_cache.hpp"

#include <algorithm>

namespace levyfit {

std::shared_ptr<const LawTable> TableCache::get(const Graph::Law& law, const Constants& constants,
                                                bool derivatives) {
  std::vector<double> shape;
  for (const Value value : law.shape) shape.push_back(constants[value]);
  const Key key = {law.tabulate, shape, derivatives};
  const std::lock_guard lock(mutex_);
  auto found = std::ranges::find(entries_, key, &Entry::first);
  if (found == entries_.end()) {
    if (entries_.size() == capacity_) entries_.pop_back();
    found = entries_.emplace(entries_.end(), key, law.tabulate(shape, derivatives, points_));
  }
  std::rotate(entries_.begin(), found, found + 1);
  return entries_.front().second;
}

}  // namespace levyfit
