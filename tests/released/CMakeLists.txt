# What users stored with release d4ef7c6 must still load. The files in streams/ were written by it on x86-64. Never
# change them.
if(GUIRA_SANITIZE OR CMAKE_CROSSCOMPILING)
  return()
endif()

if(CMAKE_CXX_BYTE_ORDER STREQUAL LITTLE_ENDIAN)
  guira_add_test(released_test SOURCES streams_test.cpp)
  target_compile_definitions(released_test PRIVATE "GUIRA_STREAMS=\"${CMAKE_CURRENT_SOURCE_DIR}/streams/\"")
endif()
