set(concurrent holding_test.cpp many_threads_test.cpp readers_test.cpp threads_test.cpp scans_test.cpp view_test.cpp)
set(sequential
  accumulator_test.cpp batch_test.cpp calls_test.cpp capacity_test.cpp construction_test.cpp crowding_test.cpp
  exceptions_test.cpp hash_test.cpp keys_test.cpp reentry_test.cpp set_test.cpp two_keys_test.cpp types_test.cpp)

# ThreadSanitizer has nothing to find on one thread.
if(GUIRA_SANITIZE STREQUAL "thread")
  guira_add_test(map_test UNIT SOURCES ${concurrent})
else()
  guira_add_test(map_test UNIT SOURCES ${concurrent} ${sequential})
endif()

# Sanitizers and emulators would distort what the footprint tests measure.
if(GUIRA_SANITIZE OR CMAKE_CROSSCOMPILING)
  return()
endif()

# The races again, and random calls of every kind, on the quick paths as users' programs have them.
guira_needs("the map's inlined tests" rapidcheck glibc)
guira_add_test(map_inlined_test INLINED PREFIX inlined. LIBRARIES rapidcheck
  SOURCES ${concurrent} footprint_test.cpp heap_calls.cpp placement_test.cpp property_test.cpp)
target_compile_options(map_inlined_test PRIVATE -O1)
set_source_files_properties(heap_calls.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
