# The release and asan presets between them cover GCC and Clang.
if(GUIRA_SANITIZE STREQUAL "thread" OR CMAKE_CROSSCOMPILING)
  return()
endif()

add_test(NAME Misuse.GivesOneReadableError
  COMMAND Python3::Interpreter "${CMAKE_CURRENT_SOURCE_DIR}/check.py" "${CMAKE_CURRENT_SOURCE_DIR}/cases.cpp"
    "${CMAKE_CXX_COMPILER}" "-I$<JOIN:$<TARGET_PROPERTY:guira,INTERFACE_INCLUDE_DIRECTORIES>,;-I>"
    $<$<STREQUAL:${CMAKE_CXX_COMPILER_ID},Clang>:-ferror-limit=0>
  COMMAND_EXPAND_LISTS)

# Never built: it gives the lint a command for the file.
add_library(misuse_cases OBJECT EXCLUDE_FROM_ALL cases.cpp)
target_link_libraries(misuse_cases PRIVATE guira::guira)
