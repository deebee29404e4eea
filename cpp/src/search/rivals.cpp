#include "search/rivals.hpp"

#include <algorithm>

namespace levyfit::search {
namespace {

constexpr std::size_t kMostRivals = 12;
/// Curves closer than this, in units of the loss, lead to the same maximum of the likelihood.
constexpr double kAlike = 0.15;

}  // namespace

void Rivals::remember(const Fitted& fitted) {
  if (!fits_.empty() && !(fitted.loss < fits_[0].loss + kRivalMargin)) return;
  const auto is_alike = [&](const Fitted& other) {
    return regression_.are_within(kAlike, fitted, other);
  };
  for (const Fitted& other : fits_) {
    if (other.loss <= fitted.loss && is_alike(other)) return;
  }
  std::erase_if(fits_, [&](const Fitted& other) {
    return other.loss > fitted.loss && (other.loss > fitted.loss + kRivalMargin || is_alike(other));
  });
  fits_.insert(std::ranges::upper_bound(fits_, fitted.loss, {}, &Fitted::loss), fitted);
  if (fits_.size() > kMostRivals) fits_.pop_back();
}

}  // namespace levyfit::search
