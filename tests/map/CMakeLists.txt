# add_map_test(<name> <source>...)
# The files share their map types, so as one unit they compile in far less time. The lint's configuration, which
# has no build type, needs a command for each file.
function(add_map_test name)
  guira_add_test(${name} SOURCES ${ARGN})
  if(CMAKE_BUILD_TYPE)
    set_target_properties(${name} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  endif()
endfunction()

set(concurrent readers_test.cpp threads_test.cpp scans_test.cpp view_test.cpp)
set(sequential
  calls_test.cpp capacity_test.cpp construction_test.cpp exceptions_test.cpp hash_test.cpp reentry_test.cpp
  set_test.cpp types_test.cpp)

# ThreadSanitizer has nothing to find on one thread, and -fno-inline spares it most of the compile time.
if(GUIRA_SANITIZE STREQUAL "thread")
  add_map_test(map_test ${concurrent})
  target_compile_options(map_test PRIVATE -fno-inline)
elseif(GUIRA_SANITIZE OR CMAKE_CROSSCOMPILING)
  add_map_test(map_test ${concurrent} ${sequential})
  target_compile_options(map_test PRIVATE -O0)
else()
  # The sequential tests' hundreds of call sites take minutes to optimise; the property tests run every call
  # optimised instead. Sanitizers and emulators would distort what the footprint tests measure.
  find_package(rapidcheck REQUIRED)
  add_map_test(map_test ${concurrent} footprint_test.cpp heap_calls.cpp placement_test.cpp property_test.cpp)
  set_source_files_properties(heap_calls.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
  target_link_libraries(map_test PRIVATE rapidcheck)

  # Built on request only. It also gives the lint a command for each of these files.
  add_executable(map_sequential_test EXCLUDE_FROM_ALL ${sequential})
  target_include_directories(map_sequential_test PRIVATE "${PROJECT_SOURCE_DIR}/tests")
  target_link_libraries(map_sequential_test PRIVATE guira::guira GTest::gtest_main)
endif()
