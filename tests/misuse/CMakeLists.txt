# The release and asan presets between them cover GCC and Clang.
if(GUIRA_SANITIZE STREQUAL "thread" OR CMAKE_CROSSCOMPILING)
  return()
endif()

# add_cases(<test> <file without .cpp> [<library>...])
function(add_cases test stem)
  # Never built: it gives the lint a command for the file, and the test its include path.
  add_library(misuse_${stem} OBJECT EXCLUDE_FROM_ALL ${stem}.cpp)
  target_link_libraries(misuse_${stem} PRIVATE guira::guira ${ARGN})
  add_test(NAME ${test}
    COMMAND Python3::Interpreter "${CMAKE_CURRENT_SOURCE_DIR}/check.py" "${CMAKE_CURRENT_SOURCE_DIR}/${stem}.cpp"
      "${CMAKE_CXX_COMPILER}" "-I$<JOIN:$<TARGET_PROPERTY:misuse_${stem},INCLUDE_DIRECTORIES>,;-I>"
      $<$<STREQUAL:${CMAKE_CXX_COMPILER_ID},Clang>:-ferror-limit=0>
    COMMAND_EXPAND_LISTS)
endfunction()

add_cases(Misuse.GivesOneReadableError cases)
if(GUIRA_CAN_USE_TBB)
  add_cases(Misuse.OfAParallelCallGivesOneReadableError tbb_cases TBB::tbb)
endif()
