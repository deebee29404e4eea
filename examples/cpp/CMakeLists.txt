cmake_minimum_required(VERSION 3.20...4.0)
project(landau LANGUAGES CXX)

find_package(levyfit REQUIRED)
add_executable(landau landau.cpp)
target_link_libraries(landau PRIVATE levyfit::core)
