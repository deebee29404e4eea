# pybind11 would also look for libpython, and may cache that of another version.
find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
pybind11_add_module(_core NO_EXTRAS ${sources})
set_target_properties(_core PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
target_link_libraries(_core PRIVATE levyfit_core levyfit_options)
target_compile_definitions(_core PRIVATE LEVYFIT_VERSION="${PROJECT_VERSION}")
# The core stays private to the module, which spares its calls the dynamic linker.
target_link_options(_core PRIVATE $<$<PLATFORM_ID:Linux>:LINKER:--exclude-libs,ALL>)
install(TARGETS _core DESTINATION levyfit)
