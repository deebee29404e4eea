find_package(benchmark REQUIRED)
add_executable(levyfit_benchmarks core.cpp)
target_link_libraries(levyfit_benchmarks PRIVATE levyfit_core levyfit_options benchmark::benchmark)

# The instruction set is fixed for a process, so each gets a run of its own.
foreach(level portable neon avx2 avx512)
  list(APPEND runs COMMAND ${CMAKE_COMMAND} -E env LEVYFIT_SIMD=${level} $<TARGET_FILE:levyfit_benchmarks>)
endforeach()
add_custom_target(run_benchmarks ${runs} USES_TERMINAL)
