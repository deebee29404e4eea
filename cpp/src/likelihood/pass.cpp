#include "likelihood/pass.hpp"

#include <algorithm>
#include <atomic>
#include <cmath>

#include "graph/reduce_kernel.hpp"
#include "likelihood/substeps.hpp"
#include "simd/parallel.hpp"

namespace levyfit {
namespace {

/// The least number of blocks in a task, to hide the task's overhead. A stiff block costs far more,
/// so fewer suffice.
constexpr std::size_t kLeastBlocks = 32;
constexpr std::size_t kLeastStiffBlocks = 4;
/// Bounds the memory of the tasks' totals, and still balances the threads of a large machine.
constexpr std::size_t kMostTasks = 512;

struct StiffRow {
  std::size_t row;
  double stiffness;
};

/// The size does not depend on the number of threads, so neither does the rounding of the sums.
std::size_t task_size(std::size_t transitions, std::size_t least_blocks) {
  return kBlock * std::max(least_blocks, transitions / (kBlock * kMostTasks) + 1);
}

class Pass {
 public:
  Pass(const Scheme& scheme, const Source& transitions, const Constants& constants,
       const Request& request, const Execution& execution)
      : scheme_(scheme),
        transitions_(transitions),
        constants_(constants),
        request_(request),
        execution_(execution) {}

  Totals run() {
    const std::size_t size = task_size(transitions_.size(), kLeastBlocks);
    std::vector<std::vector<StiffRow>> stiff_by_task(transitions_.size() / size + 1);
    add_tasks(transitions_.size(), size, [&](std::size_t begin, std::size_t end, Tally& tally) {
      add_single_steps(begin, end, tally, stiff_by_task[begin / size]);
    });
    // Stiff rows are usually few and scattered. Gather them, so that their blocks are full.
    std::vector<StiffRow> stiff;
    for (auto& rows : stiff_by_task) {
      stiff.insert(stiff.end(), rows.begin(), rows.end());
      rows = {};
    }
    add_tasks(stiff.size(), task_size(stiff.size(), kLeastStiffBlocks),
              [&](std::size_t begin, std::size_t end, Tally& tally) {
                add_substeps({&stiff[begin], end - begin}, tally);
              });
    return std::move(totals_);
  }

 private:
  template <class Task>
  void add_tasks(std::size_t count, std::size_t size, Task task) {
    std::vector<Totals> by_task((count + size - 1) / size);
    parallel_chunks(count, size, execution_, [&](std::size_t begin, std::size_t length) {
      if (hopeless_) return;
      Tally tally(request_, scheme_, constants_);
      task(begin, begin + length, tally);
      if (tally.hopeless()) hopeless_ = true;
      by_task[begin / size] = tally.finish();
    });
    // Tasks are summed in index order, so the thread count cannot change the result.
    for (const Totals& totals : by_task) totals_.add(totals);
  }

  void add_single_steps(std::size_t begin, std::size_t end, Tally& tally,
                        std::vector<StiffRow>& stiff) const {
    const Stage& stage = tally.choose(scheme_.single_step());
    Blocks registers(stage.program().register_count());
    for (; begin < end && !tally.hopeless(); begin += kBlock) {
      const int count = static_cast<int>(std::min<std::size_t>(kBlock, end - begin));
      const Rows rows = transitions_.rows(begin, count);
      transitions_.load(stage.program(), rows, registers);
      stage.program().run(constants_, registers, count);
      if (scheme_.substeps()) set_aside(stage, registers, rows, stiff);
      tally.add_summands(stage, registers, rows);
      tally.add_derivatives(stage, registers, count);
      tally.end_block(rows);
    }
  }

  /// Moves the stiff rows of a block to `stiff`, and masks them out of the block's sums.
  static void set_aside(const Stage& stage, Blocks& registers, const Rows& rows,
                        std::vector<StiffRow>& stiff) {
    const double* stiffness = stage.output(registers, 1);
    int found[kBlock];
    const int count = simd::dispatch(
        [&]<simd::Level kLevel>() { return find_above<kLevel>(stiffness, 1, rows.count, found); });
    for (const int i : std::span(found, count)) {
      stiff.push_back({rows[i], std::isnan(stiffness[i]) ? 0 : stiffness[i]});
    }
    if (count > 0) stage.silence(registers, std::span(found, count));
  }

  void add_substeps(std::span<StiffRow> stiff, Tally& tally) const {
    std::ranges::stable_sort(stiff, std::greater(), &StiffRow::stiffness);
    Substepper substepper(*scheme_.substeps(), transitions_, constants_);
    while (!stiff.empty() && !tally.hopeless()) {
      Rows rows;
      rows.count = static_cast<int>(std::min<std::size_t>(kBlock, stiff.size()));
      for (int i = 0; i < rows.count; ++i) rows.listed[i] = stiff[i].row;
      substepper.add(rows, tally);
      stiff = stiff.subspan(rows.count);
    }
  }

  const Scheme& scheme_;
  const Source& transitions_;
  const Constants& constants_;
  const Request& request_;
  const Execution& execution_;
  std::atomic<bool> hopeless_ = false;
  Totals totals_;
};

}  // namespace

Totals run_pass(const Scheme& scheme, const Source& transitions, const Constants& constants,
                const Request& request, const Execution& execution) {
  return Pass(scheme, transitions, constants, request, execution).run();
}

}  // namespace levyfit
