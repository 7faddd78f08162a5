guira_needs("the tests" GTest Python)
include(GoogleTest)

# Otherwise each inline function gets a section, and MinGW's assembler and linker take minutes over so many.
if(MINGW AND CMAKE_CROSSCOMPILING)
  add_compile_options(-fwhole-program)
endif()

# What a plain `scripts/test` builds. It runs the tests labelled "unit".
add_custom_target(unit_tests)

# guira_add_test(<name> [UNIT] [INLINED] [PREFIX <of its test names>] SOURCES <file>... [LIBRARIES <target>...])
# One GoogleTest program. Each of its cases is a CTest test, whose time limit turns a hang into a failure.
#
# guira forces its quick paths inline, which at a test's hundreds of call sites takes minutes to compile. So only
# an INLINED test is built as a user's program is. Any other UNIT test is optimised lightly and without inlining,
# unless it is sanitized or cross-compiled. The rest are not optimised.
function(guira_add_test name)
  cmake_parse_arguments(PARSE_ARGV 1 test "UNIT;INLINED" PREFIX "SOURCES;LIBRARIES")
  add_executable(${name} ${test_SOURCES})
  target_include_directories(${name} PRIVATE "${PROJECT_SOURCE_DIR}/tests")
  target_link_libraries(${name} PRIVATE guira::guira GTest::gtest_main ${test_LIBRARIES})
  set(label other)
  if(test_UNIT)
    set(label unit)
    add_dependencies(unit_tests ${name})
  endif()
  if(test_UNIT AND NOT test_INLINED AND NOT GUIRA_SANITIZE AND NOT CMAKE_CROSSCOMPILING)
    target_compile_options(${name} PRIVATE -Og -fno-inline)
  elseif(NOT test_INLINED)
    target_compile_options(${name} PRIVATE -O0)
  endif()
  set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/tests/bin")
  gtest_discover_tests(${name} TEST_PREFIX "${test_PREFIX}" DISCOVERY_MODE PRE_TEST DISCOVERY_TIMEOUT 60 PROPERTIES TIMEOUT 120 LABELS ${label})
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
