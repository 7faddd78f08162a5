cmake_minimum_required(VERSION 3.21)
project(guira VERSION 1.0.0 DESCRIPTION "A concurrent cuckoo hash map for C++20" LANGUAGES CXX)

option(GUIRA_SIMD_FLAGS "Pass the least compiler flag that gives the probe vector instructions" ON)
option(GUIRA_BUILD_PROGRAMS "Build the programs, the benchmarks and the examples" ${PROJECT_IS_TOP_LEVEL})
option(GUIRA_BUILD_TESTS "Build the tests" ${PROJECT_IS_TOP_LEVEL})
option(GUIRA_INSTALL "Add guira to what `cmake --install` installs" ${PROJECT_IS_TOP_LEVEL})

include(cmake/library.cmake)

if(GUIRA_INSTALL)
  include(GNUInstallDirs)
  include(cmake/install.cmake)
  if(PROJECT_IS_TOP_LEVEL)
    include(cmake/package.cmake)
  endif()
endif()

if(GUIRA_BUILD_PROGRAMS OR GUIRA_BUILD_TESTS)
  include(cmake/development.cmake)
endif()

if(GUIRA_BUILD_PROGRAMS)
  # A cross build names the parts whose libraries it has.
  if(NOT DEFINED GUIRA_PARTS AND GUIRA_SANITIZE)
    # The others only drive library code that the sanitized tests run themselves.
    set(GUIRA_PARTS src/wordcount src/server stress)
  elseif(NOT DEFINED GUIRA_PARTS)
    set(GUIRA_PARTS src/wordcount src/lab src/replay src/server bench stress examples)
  endif()
  foreach(part IN LISTS GUIRA_PARTS)
    add_subdirectory(${part})
  endforeach()
endif()

if(GUIRA_BUILD_TESTS)
  add_subdirectory(tests)
endif()
