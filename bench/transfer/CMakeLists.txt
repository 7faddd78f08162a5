add_executable(guira-bench-transfer transfer.cpp)
target_link_libraries(guira-bench-transfer PRIVATE guira_bench_harness benchmark::benchmark)
