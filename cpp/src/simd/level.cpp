#include "simd/level.hpp"

#include <cstdlib>
#include <stdexcept>

#include "levyfit/execution.hpp"

namespace levyfit {
namespace {

using simd::Level;

std::string name_of(Level level) {
  constexpr const char* kNames[] = {"portable", "neon", "avx2", "avx512"};
  return kNames[static_cast<int>(level)];
}

std::vector<Level> supported_levels() {
  std::vector<Level> levels;
#if defined(LEVYFIT_X86_KERNELS)
  __builtin_cpu_init();
  const bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
  if (avx2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
      __builtin_cpu_supports("avx512vl")) {
    levels.push_back(Level::avx512);
  }
  if (avx2) levels.push_back(Level::avx2);
#elif defined(LEVYFIT_ARM_KERNELS)
  levels.push_back(Level::neon);
#endif
  levels.push_back(Level::portable);
  return levels;
}

Level choose_level() {
  const std::vector<Level> levels = supported_levels();
  const char* forced = std::getenv("LEVYFIT_SIMD");
  if (forced == nullptr || *forced == '\0') return levels.front();
  std::string choices;
  for (const Level level : levels) {
    if (name_of(level) == forced) return level;
    choices += (choices.empty() ? "" : ", ") + name_of(level);
  }
  throw std::runtime_error("LEVYFIT_SIMD is '" + std::string(forced) +
                           "', which this CPU cannot run. Unset it, or choose from: " + choices +
                           ".");
}

}  // namespace

Level simd::active_level() {
  static const Level level = choose_level();
  return level;
}

std::string instruction_set() { return name_of(simd::active_level()); }

std::vector<std::string> instruction_sets() {
  std::vector<std::string> names;
  for (const Level level : supported_levels()) names.push_back(name_of(level));
  return names;
}

std::string compiler() { return LEVYFIT_COMPILER; }

}  // namespace levyfit
