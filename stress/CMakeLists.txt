guira_needs(guira-stress CLI11)

add_library(guira_stress STATIC
  harness.cpp history.cpp memory.cpp process.cpp recorder.cpp stalls.cpp subject.cpp workload.cpp)
target_include_directories(guira_stress PUBLIC .)
target_link_libraries(guira_stress PUBLIC guira::guira)
if(GUIRA_SANITIZE MATCHES "thread|address" AND CMAKE_CXX_COMPILER_ID MATCHES Clang)
  set_property(SOURCE memory.cpp PROPERTY COMPILE_DEFINITIONS STRESS_SANITIZED_HEAP)
endif()

# Each file in scenarios/ registers its own scenarios.
file(GLOB scenarios CONFIGURE_DEPENDS scenarios/*.cpp)
add_executable(guira-stress ${scenarios} main.cpp)
target_link_libraries(guira-stress PRIVATE guira_stress guira_CLI11)

# Parsing flags takes no time, and optimising CLI11 takes a lot. The file is listed last, since the linker
# keeps the first copy of each inline function.
set_source_files_properties(main.cpp PROPERTIES COMPILE_OPTIONS -O0)
