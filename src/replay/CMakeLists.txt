guira_needs(guira-replay CLI11)

# Also used by the cache's benchmark.
add_library(guira_trace STATIC layout.cpp lines.cpp playback.cpp rows.cpp sample.cpp trace.cpp)
target_include_directories(guira_trace PUBLIC .)
target_link_libraries(guira_trace PUBLIC guira::guira)

add_executable(guira-replay main.cpp report.cpp)
target_link_libraries(guira-replay PRIVATE guira_trace guira_CLI11)
install(TARGETS guira-replay)
