add_executable(guira-bench-cache hits.cpp main.cpp measure.cpp)
target_link_libraries(guira-bench-cache PRIVATE guira_bench_harness guira_trace guira_CLI11
  $<$<BOOL:${GUIRA_CAN_USE_TBB}>:TBB::tbb>)
target_compile_definitions(guira-bench-cache PRIVATE GUIRA_BENCH_HAS_TBB=$<BOOL:${GUIRA_CAN_USE_TBB}>)

if(GUIRA_BUILD_TESTS)
  add_test(NAME bench.cache COMMAND guira-bench-cache --parts reads,replay,memory --entries 2000 --rounds 1)
endif()
