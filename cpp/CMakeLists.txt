# Settings of our own targets; none of them reaches a program that links the library.
add_library(levyfit_options INTERFACE)
target_compile_features(levyfit_options INTERFACE cxx_std_20)
target_include_directories(levyfit_options INTERFACE include src)
target_compile_options(levyfit_options INTERFACE -Wall -Wextra -Wpedantic -Wshadow
  $<$<BOOL:${LEVYFIT_WERROR}>:-Werror>)
if(LEVYFIT_SANITIZE)
  target_compile_options(levyfit_options INTERFACE
    -fsanitize=address,undefined -fno-sanitize-recover=all -D_GLIBCXX_ASSERTIONS)
  target_link_options(levyfit_options INTERFACE -fsanitize=address,undefined)
endif()

file(GLOB sources CONFIGURE_DEPENDS src/*/*.cpp)
file(GLOB kernels CONFIGURE_DEPENDS src/*/*_kernel.cpp)
list(REMOVE_ITEM sources ${kernels})

add_library(levyfit_core STATIC ${sources})
# Each folder compiles as one unit, which reads the standard headers once and halves the time.
set_target_properties(levyfit_core PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
foreach(source IN LISTS sources)
  cmake_path(GET source PARENT_PATH folder)
  cmake_path(GET folder FILENAME folder)
  set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${folder})
endforeach()
add_library(levyfit::core ALIAS levyfit_core)
set_target_properties(levyfit_core PROPERTIES EXPORT_NAME core)
target_compile_features(levyfit_core PUBLIC cxx_std_20)
target_include_directories(levyfit_core PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>)
target_link_libraries(levyfit_core PRIVATE $<BUILD_INTERFACE:levyfit_options>)
# The double-double arithmetic needs each product rounded as written.
target_compile_options(levyfit_core PRIVATE -ffp-contract=off)
set_source_files_properties(src/simd/level.cpp PROPERTIES COMPILE_DEFINITIONS
  LEVYFIT_COMPILER="${CMAKE_CXX_COMPILER_ID} ${CMAKE_CXX_COMPILER_VERSION}")

include(cmake/Kernels.cmake)
levyfit_add_kernels(levyfit_core ${kernels})

find_package(Threads REQUIRED)
target_link_libraries(levyfit_core PRIVATE Threads::Threads)
find_package(OpenMP COMPONENTS CXX)
if(OpenMP_CXX_FOUND)
  target_link_libraries(levyfit_core PRIVATE OpenMP::OpenMP_CXX)
else()
  message(STATUS "OpenMP was not found: levyfit will use the standard library's threads.")
endif()
set(LEVYFIT_USES_OPENMP ${OpenMP_CXX_FOUND} PARENT_SCOPE)
