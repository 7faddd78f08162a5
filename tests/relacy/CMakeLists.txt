# The scenarios of ../explore again, with Relacy as their engine.
if(NOT TARGET explore_scenarios)
  return()
endif()

find_path(GUIRA_RELACY_INCLUDE_DIR relacy/relacy.hpp REQUIRED)

add_executable(guira-relacy engine.cpp)
target_include_directories(guira-relacy SYSTEM PRIVATE "${GUIRA_RELACY_INCLUDE_DIR}")
target_link_libraries(guira-relacy PRIVATE explore_scenarios)

add_test(NAME relacy.quick COMMAND guira-relacy --random 300)
set_tests_properties(relacy.quick PROPERTIES TIMEOUT 300)
