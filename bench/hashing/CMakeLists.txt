add_executable(guira-bench-hashing hashing.cpp)
target_link_libraries(guira-bench-hashing PRIVATE guira::guira benchmark::benchmark)
