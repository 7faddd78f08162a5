if(NOT TARGET guira-bench)
  return()
endif()

set(CMAKE_UNITY_BUILD OFF)  # GCC warns where an included file gives a local type to a header's template
guira_add_test(bench_harness_test SOURCES harness_test.cpp LIBRARIES guira_bench_harness)

add_test(NAME bench.report
  COMMAND Python3::Interpreter -B "${CMAKE_CURRENT_SOURCE_DIR}/report_test.py" $<TARGET_FILE:guira-bench>)
set_tests_properties(bench.report PROPERTIES ENVIRONMENT "PYTHONPATH=${PROJECT_SOURCE_DIR}/scripts/lib")

# CTest ignores the exit status of a test that has a pattern, so the shell prints it. Three threads share the
# input unevenly.
add_test(NAME bench.jobs
  COMMAND sh -c "\"$0\" --scale 0.002 --rounds 1 --threads 1,3; echo status $?" $<TARGET_FILE:guira-bench-jobs>)
string(JOIN " .*" every_row
  count_uniform count_zipf count_few count_words intern deduplicate join "Geometric mean" "status 0")
set_tests_properties(bench.jobs PROPERTIES PASS_REGULAR_EXPRESSION "${every_row}")
