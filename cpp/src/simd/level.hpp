// Each *_kernel.cpp file is compiled once for each instruction set (a "level"). This header selects
// among those builds at run time.
#pragma once

namespace levyfit::simd {

enum class Level { portable, neon, avx2, avx512 };

/// The doubles in a vector at the widest level. Kernels' arrays are padded to a multiple of this.
inline constexpr int kMaxLanes = 8;

/// `count`, rounded up to whole vectors.
[[gnu::always_inline]] constexpr int padded(int count) {
  return (count + kMaxLanes - 1) & -kMaxLanes;
}

Level active_level();

/// Calls `call.operator()<L>()` with the active level L.
template <class Call>
decltype(auto) dispatch(Call&& call) {
  switch (active_level()) {
#if defined(LEVYFIT_X86_KERNELS)
    case Level::avx512:
      return call.template operator()<Level::avx512>();
    case Level::avx2:
      return call.template operator()<Level::avx2>();
#elif defined(LEVYFIT_ARM_KERNELS)
    case Level::neon:
      return call.template operator()<Level::neon>();
#endif
    default:
      return call.template operator()<Level::portable>();
  }
}

}  // namespace levyfit::simd
