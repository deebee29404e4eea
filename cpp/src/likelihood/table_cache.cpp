#include "likelihood/table_cache.hpp"

#include <algorithm>

namespace levyfit {

std::shared_ptr<const stable::Table> TableCache::get(double alpha, double beta,
                                                     stable::Parameterization parameterization,
                                                     stable::Quantity quantity) {
  const std::lock_guard lock(mutex_);
  auto found = std::ranges::find_if(tables_, [&](const auto& table) {
    const stable::Shape& shape = table->law().shape();
    return shape.alpha == alpha && shape.beta == beta &&
           shape.parameterization == parameterization && table->quantity() == quantity;
  });
  if (found == tables_.end()) {
    if (tables_.size() == capacity_) tables_.pop_back();
    tables_.push_back(
        std::make_shared<stable::Table>(alpha, beta, parameterization, quantity, points_));
    found = tables_.end() - 1;
  }
  std::rotate(tables_.begin(), found, found + 1);
  return tables_.front();
}

}  // namespace levyfit
