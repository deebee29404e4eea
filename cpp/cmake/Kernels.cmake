# Builds each kernel source once for every instruction set that the target's CPUs may have.
function(levyfit_add_kernels target)
  set(avx2_flags -mavx2 -mfma)
  set(avx512_flags -mavx512f -mavx512dq -mavx512vl -mfma -mprefer-vector-width=512)
  set(avx512_lanes 8)
  set(avx2_lanes 4)
  set(neon_lanes 2)
  set(portable_lanes 2)

  # Ask the compiler: CMAKE_SYSTEM_PROCESSOR misleads when cross-compiling for macOS.
  include(CheckCXXSymbolExists)
  check_cxx_symbol_exists(__x86_64__ "" LEVYFIT_TARGETS_X86)
  check_cxx_symbol_exists(__aarch64__ "" LEVYFIT_TARGETS_ARM)
  set(levels portable)
  if(LEVYFIT_TARGETS_X86)
    list(APPEND levels avx2 avx512)
    target_compile_definitions(levyfit_options INTERFACE LEVYFIT_X86_KERNELS)
  elseif(LEVYFIT_TARGETS_ARM)
    list(APPEND levels neon)
    set(portable_lanes 1)
    target_compile_definitions(levyfit_options INTERFACE LEVYFIT_ARM_KERNELS)
  endif()

  foreach(level IN LISTS levels)
    add_library(levyfit_${level} OBJECT ${ARGN})
    target_link_libraries(levyfit_${level} PRIVATE levyfit_options)
    target_compile_definitions(levyfit_${level} PRIVATE
      LEVYFIT_LEVEL=${level} LEVYFIT_LANES=${${level}_lanes})
    # Vectors never cross a kernel's boundary, so warnings about their ABI do not apply.
    target_compile_options(levyfit_${level} PRIVATE
      ${${level}_flags} -ffp-contract=fast -fno-math-errno -Wno-psabi)
    target_sources(${target} PRIVATE $<TARGET_OBJECTS:levyfit_${level}>)
  endforeach()
endfunction()
