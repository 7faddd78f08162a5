set(concurrent readers_test.cpp threads_test.cpp scans_test.cpp view_test.cpp)
set(sequential
  calls_test.cpp capacity_test.cpp construction_test.cpp exceptions_test.cpp hash_test.cpp reentry_test.cpp
  set_test.cpp two_keys_test.cpp types_test.cpp)

# ThreadSanitizer has nothing to find on one thread.
if(GUIRA_SANITIZE STREQUAL "thread")
  guira_add_test(map_test SOURCES ${concurrent})
elseif(GUIRA_SANITIZE OR CMAKE_CROSSCOMPILING)
  guira_add_test(map_test SOURCES ${concurrent} ${sequential})
else()
  # The sequential tests' hundreds of call sites take minutes to optimise; the property tests run every call
  # optimised instead. Sanitizers and emulators would distort what the footprint tests measure.
  guira_needs("the map's tests" rapidcheck glibc)
  guira_add_test(map_test OPTIMISED LIBRARIES rapidcheck
    SOURCES ${concurrent} footprint_test.cpp heap_calls.cpp placement_test.cpp property_test.cpp)
  target_compile_options(map_test PRIVATE -O1)
  set_source_files_properties(heap_calls.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

  # Built on request only. It also gives the lint a command for these files.
  add_executable(map_sequential_test EXCLUDE_FROM_ALL ${sequential})
  target_include_directories(map_sequential_test PRIVATE "${PROJECT_SOURCE_DIR}/tests")
  target_link_libraries(map_sequential_test PRIVATE guira::guira GTest::gtest_main)
endif()
