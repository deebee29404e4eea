find_package(GTest)
if(NOT GTest_FOUND)
  message(WARNING "GoogleTest was not found, so the C++ unit tests are left out. Install libgtest-dev.")
  return()
endif()

file(GLOB sources CONFIGURE_DEPENDS *_test.cpp)
add_executable(levyfit_tests ${sources})
target_link_libraries(levyfit_tests PRIVATE levyfit_core levyfit_options GTest::gtest_main)
target_compile_definitions(levyfit_tests PRIVATE
  REFERENCE_TABLE="${PROJECT_SOURCE_DIR}/tests/files/stable.csv")

# The program ends with 77 where the CPU lacks the level.
foreach(level portable neon avx2 avx512)
  add_test(NAME ${level} COMMAND levyfit_tests --gtest_brief=1)
  set_tests_properties(${level} PROPERTIES ENVIRONMENT LEVYFIT_SIMD=${level} SKIP_RETURN_CODE 77)
endforeach()
