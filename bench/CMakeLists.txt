# Benchmarks measure optimised code, so the sanitizer presets leave them out.
if(GUIRA_SANITIZE)
  return()
endif()

find_package(benchmark REQUIRED)
find_package(CLI11 REQUIRED)

foreach(part IN ITEMS cache hashing)
  if(EXISTS "${CMAKE_CURRENT_SOURCE_DIR}/${part}/CMakeLists.txt")
    add_subdirectory(${part})
  endif()
endforeach()
