guira_needs(guira-lab TBB CLI11)

add_executable(guira-lab report.cpp trials.cpp stash.cpp slope.cpp load.cpp graphs.cpp concurrent_map.cpp main.cpp)
target_link_libraries(guira-lab PRIVATE guira::guira TBB::tbb guira_CLI11)

# Parsing flags needs no speed, and optimising CLI11 takes longer than building all the rest. The file is
# listed last, since the linker keeps the first copy of each inline function.
set_source_files_properties(main.cpp PROPERTIES COMPILE_OPTIONS -O0)
