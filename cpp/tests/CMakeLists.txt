file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_executable(levyfit_tests ${sources})
# Beside the Python module they are built only when asked for.
set_target_properties(levyfit_tests PROPERTIES EXCLUDE_FROM_ALL $<BOOL:${SKBUILD}>)
target_link_libraries(levyfit_tests PRIVATE levyfit_core levyfit_options)
target_compile_options(levyfit_tests PRIVATE -O1)
target_compile_definitions(levyfit_tests PRIVATE
  REFERENCE_TABLE="${PROJECT_SOURCE_DIR}/tests/files/stable.csv")

# The program ends with 77 where the CPU lacks the level.
foreach(level portable neon avx2 avx512)
  add_test(NAME ${level} COMMAND levyfit_tests)
  set_tests_properties(${level} PROPERTIES ENVIRONMENT LEVYFIT_SIMD=${level} SKIP_RETURN_CODE 77)
endforeach()
