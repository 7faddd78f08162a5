# One real thread that switches stacks: a sanitizer has nothing to add, and is confused by it.
if(GUIRA_SANITIZE OR CMAKE_CROSSCOMPILING)
  return()
endif()

guira_needs("the schedule explorer" glibc)

# scripts/mutants compiles single files again.
set(CMAKE_UNITY_BUILD OFF)

# The scenarios and the code under test are compiled once, and linked with each engine.
file(GLOB scenarios CONFIGURE_DEPENDS scenarios/*.cpp)
add_library(explore_scenarios OBJECT main.cpp plot.cpp subject.cpp ${scenarios})
target_include_directories(explore_scenarios PUBLIC
  "${PROJECT_SOURCE_DIR}" "${PROJECT_SOURCE_DIR}/tests" "${PROJECT_SOURCE_DIR}/src/server")
target_link_libraries(explore_scenarios PUBLIC guira::guira)
target_compile_options(explore_scenarios PRIVATE -O1)
# Both engines change stacks with longjmp, which the fortified one refuses.
target_compile_options(explore_scenarios INTERFACE -U_FORTIFY_SOURCE)
set_source_files_properties(main.cpp scenarios/map.cpp scenarios/map_pairs.cpp scenarios/map_random.cpp
  scenarios/map_shortcuts.cpp scenarios/map_staged.cpp scenarios/turns.cpp PROPERTIES COMPILE_OPTIONS -O0)

add_executable(guira-explore explorer.cpp)
target_link_libraries(guira-explore PRIVATE explore_scenarios)

# In parts, so that they run side by side.
foreach(part RANGE 1 4)
  add_test(NAME explore.quick.${part} COMMAND guira-explore --preemptions 2 --random 200 --parts 4 --part ${part})
  set_tests_properties(explore.quick.${part} PROPERTIES TIMEOUT 300)
endforeach()

add_test(NAME mutants.still_apply COMMAND Python3::Interpreter "${PROJECT_SOURCE_DIR}/scripts/mutants" --list)
