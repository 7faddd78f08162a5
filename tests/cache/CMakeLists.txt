guira_add_test(cache_test UNIT SOURCES
  ageing_test.cpp borrowing_test.cpp bound_test.cpp loading_test.cpp stalls_test.cpp threads_test.cpp)

# ThreadSanitizer has nothing to find on one thread.
if(NOT GUIRA_SANITIZE STREQUAL "thread")
  target_sources(cache_test PRIVATE callbacks_test.cpp calls_test.cpp timer_tree_test.cpp)
endif()

# One thread and long traces: a sanitizer or an emulator would add only time. It asks glibc about the heap.
if(GUIRA_HAS_GLIBC AND NOT GUIRA_SANITIZE AND NOT CMAKE_CROSSCOMPILING)
  guira_add_test(cache_policy_test UNIT INLINED SOURCES memory_test.cpp policy_test.cpp
    "${PROJECT_SOURCE_DIR}/src/replay/playback.cpp")
  target_include_directories(cache_policy_test PRIVATE "${PROJECT_SOURCE_DIR}/bench" "${PROJECT_SOURCE_DIR}/src")
endif()

if(TARGET guira-replay AND NOT CMAKE_CROSSCOMPILING)
  add_test(NAME replay COMMAND Python3::Interpreter "${CMAKE_CURRENT_SOURCE_DIR}/replay_test.py"
    $<TARGET_FILE:guira-replay>)
  set_tests_properties(replay PROPERTIES LABELS unit)
  add_dependencies(unit_tests guira-replay)
endif()
