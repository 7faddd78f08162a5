# The release and asan presets between them cover the debug information of GCC and of Clang.
if(GUIRA_SANITIZE STREQUAL "thread" OR CMAKE_CROSSCOMPILING)
  return()
endif()

find_program(GUIRA_GDB gdb)
if(NOT GUIRA_GDB)
  guira_lacks(gdb "gdb was not found")
endif()
guira_needs("the test of the pretty-printers" gdb)

add_executable(gdb_subject subject.cpp)
target_link_libraries(gdb_subject PRIVATE guira::guira)
# Without the second flag, Clang leaves std::string to a package of debug symbols.
target_compile_options(gdb_subject PRIVATE -O0 -g $<$<CXX_COMPILER_ID:Clang>:-fstandalone-debug>)
add_test(NAME gdb.printers COMMAND Python3::Interpreter "${CMAKE_CURRENT_SOURCE_DIR}/printers_test.py"
  "${GUIRA_GDB}" "${PROJECT_SOURCE_DIR}/debugger/guira_printers.py" $<TARGET_FILE:gdb_subject>)
