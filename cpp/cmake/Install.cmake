# `cmake --install` gives levyfit::core to find_package(levyfit).
include(GNUInstallDirs)
include(CMakePackageConfigHelpers)
set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/levyfit)

install(TARGETS levyfit_core EXPORT levyfitTargets INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(DIRECTORY cpp/include/levyfit TYPE INCLUDE)
install(EXPORT levyfitTargets NAMESPACE levyfit:: DESTINATION ${package_dir})

configure_package_config_file(cpp/cmake/levyfitConfig.cmake.in levyfitConfig.cmake
  INSTALL_DESTINATION ${package_dir})
write_basic_package_version_file(levyfitConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(FILES ${PROJECT_BINARY_DIR}/levyfitConfig.cmake ${PROJECT_BINARY_DIR}/levyfitConfigVersion.cmake
  DESTINATION ${package_dir})
