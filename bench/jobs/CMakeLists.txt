add_executable(guira-bench-jobs main.cpp inputs.cpp guira.cpp peers.cpp)
target_link_libraries(guira-bench-jobs PRIVATE guira_bench_harness guira_bench_peers guira_CLI11)
