#include <algorithm>
#include <atomic>
#include <cstdlib>
#include <random>

#include "check.hpp"
#include "simd/parallel.hpp"
#include "simd/select.hpp"

namespace levyfit {
namespace {

TEST(Level, IsTheForcedOneOrElseTheBest) {
  const char* forced = std::getenv("LEVYFIT_SIMD");
  EXPECT_EQ(instruction_set(), forced ? forced : instruction_sets().front());
}

TEST(Parallel, ChunksCoverEachIndexOnce) {
  std::vector<std::atomic<int>> visits(1003);
  parallel_chunks(visits.size(), 10, {3}, [&](std::size_t begin, std::size_t count) {
    for (std::size_t i = begin; i < begin + count; ++i) ++visits[i];
  });
  for (const auto& count : visits) EXPECT_EQ(count.load(), 1);
}

TEST(Parallel, APollThatThrowsStopsEndlessTasks) {
  const Execution execution = {2, [polls = 0]() mutable {
                                 if (++polls > 5) throw std::domain_error("stop");
                               }};
  const auto endless = [](std::size_t, const auto& poll) {
    while (true) poll();
  };
  EXPECT_THROW(parallel_for_long(4, execution, endless), std::domain_error);
}

TEST(Parallel, TheFailureOfTheLowestIndexWins) {
  const auto task = [](std::size_t index, const auto&) {
    if (index >= 3) throw index;
  };
  for (const int threads : {1, 4}) {
    try {
      parallel_for_long(20, {threads}, task);
      EXPECT_TRUE(false) << "since a task throws";
    } catch (std::size_t index) {
      EXPECT_EQ(index, 3u);
    }
  }
}

TEST(Ranked, AgreesWithSortingWhateverTheTies) {
  std::mt19937_64 random(0);
  for (const std::uint64_t levels : {1, 3, 1'000'000}) {
    std::vector<double> values(500);
    for (double& value : values) value = static_cast<double>(random() % levels);
    std::vector<double> sorted = values;
    std::ranges::sort(sorted);
    for (std::size_t rank = 0; rank < values.size(); ++rank) {
      std::vector<double> shuffled = values;
      EXPECT_EQ(ranked(shuffled, rank), sorted[rank]);
    }
  }
}

}  // namespace
}  // namespace levyfit
