if(NOT TARGET guira-bench)
  return()
endif()

set(CMAKE_UNITY_BUILD OFF)  # GCC warns where an included file gives a local type to a header's template
guira_add_test(bench_harness_test SOURCES harness_test.cpp LIBRARIES guira_bench_harness)

add_test(NAME bench.report
  COMMAND Python3::Interpreter -B "${CMAKE_CURRENT_SOURCE_DIR}/report_test.py" $<TARGET_FILE:guira-bench>)
set_tests_properties(bench.report PROPERTIES ENVIRONMENT "PYTHONPATH=${PROJECT_SOURCE_DIR}/scripts/lib")
