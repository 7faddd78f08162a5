# A project that uses guira. scripts/test-packaging copies it out of the checkout and builds it by each route.
cmake_minimum_required(VERSION 3.21)
project(consumer LANGUAGES CXX)

if(ROUTE STREQUAL "find_package")
  find_package(guira 1.0 REQUIRED)
  # A larger project asks more than once.
  find_package(guira REQUIRED)
else()
  if(ROUTE STREQUAL "FetchContent")
    include(FetchContent)
    FetchContent_Declare(guira GIT_REPOSITORY "file://${ORIGIN}" GIT_TAG main)
    FetchContent_MakeAvailable(guira)
  else()
    add_subdirectory("${ORIGIN}" guira)
  endif()

  get_directory_property(targets DIRECTORY "${guira_SOURCE_DIR}" BUILDSYSTEM_TARGETS)
  get_directory_property(subdirectories DIRECTORY "${guira_SOURCE_DIR}" SUBDIRECTORIES)
  if(NOT targets STREQUAL "guira" OR subdirectories)
    message(FATAL_ERROR "guira added more than its library: ${targets} ${subdirectories}")
  endif()
endif()

add_executable(consumer main.cpp)
target_link_libraries(consumer PRIVATE guira::guira)
