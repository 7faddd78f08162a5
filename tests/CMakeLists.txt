guira_needs("the tests" GTest Python)
include(GoogleTest)

# Otherwise each inline function gets a section, and MinGW's assembler and linker take minutes over so many.
if(MINGW AND CMAKE_CROSSCOMPILING)
  add_compile_options(-fwhole-program)
endif()

# guira_add_test(<name> [OPTIMISED] SOURCES <file>... [LIBRARIES <target>...])
# One GoogleTest program. Each of its cases is a CTest test, whose time limit turns a hang into a failure.
# Optimising a test takes far longer than running it, so that is kept for those that race or measure.
function(guira_add_test name)
  cmake_parse_arguments(PARSE_ARGV 1 test OPTIMISED "" "SOURCES;LIBRARIES")
  add_executable(${name} ${test_SOURCES})
  target_include_directories(${name} PRIVATE "${PROJECT_SOURCE_DIR}/tests")
  target_link_libraries(${name} PRIVATE guira::guira GTest::gtest_main ${test_LIBRARIES})
  if(NOT test_OPTIMISED)
    target_compile_options(${name} PRIVATE -O0)
  endif()
  set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/tests/bin")
  gtest_discover_tests(${name} DISCOVERY_MODE PRE_TEST DISCOVERY_TIMEOUT 60 PROPERTIES TIMEOUT 120)
endfunction()

# guira_add_test_program(<name> TEST <test> SOURCES <file>... [LIBRARIES <target>...])
# One unoptimised program with its own main(), which passes by exiting with 0.
function(guira_add_test_program name)
  cmake_parse_arguments(PARSE_ARGV 1 program "" TEST "SOURCES;LIBRARIES")
  add_executable(${name} ${program_SOURCES})
  target_link_libraries(${name} PRIVATE guira::guira ${program_LIBRARIES})
  target_compile_options(${name} PRIVATE -O0)
  set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/tests/bin")
  add_test(NAME ${program_TEST} COMMAND ${name})
  set_tests_properties(${program_TEST} PROPERTIES TIMEOUT 120)
endfunction()

# A build for another platform names the folders that it can run.
if(NOT DEFINED GUIRA_SUITES)
  file(GLOB GUIRA_SUITES CONFIGURE_DEPENDS RELATIVE "${CMAKE_CURRENT_SOURCE_DIR}" "*/CMakeLists.txt")
  list(TRANSFORM GUIRA_SUITES REPLACE "/.*" "")
  # The longest compilation starts first, so that the others can run beside it.
  list(PREPEND GUIRA_SUITES map)
  list(REMOVE_DUPLICATES GUIRA_SUITES)
endif()
foreach(suite IN LISTS GUIRA_SUITES)
  add_subdirectory(${suite})
endforeach()
