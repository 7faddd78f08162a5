# The scenarios of ../explore again, with Relacy as their engine.
if(NOT TARGET explore_scenarios)
  return()
endif()

guira_needs("the weak-memory check" relacy)

set(CMAKE_UNITY_BUILD OFF)  # as in ../explore
add_executable(guira-relacy engine.cpp)
target_link_libraries(guira-relacy PRIVATE explore_scenarios guira_relacy)

add_test(NAME relacy.quick COMMAND guira-relacy --random 300)
set_tests_properties(relacy.quick PROPERTIES TIMEOUT 300)
