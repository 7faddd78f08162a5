# What users wrote against release d4ef7c6, and what they stored with it, must keep working. The files in examples/
# are that release's examples, and those in streams/ were written by it on x86-64. Never change either.
if(GUIRA_SANITIZE OR CMAKE_CROSSCOMPILING)
  return()
endif()

# Each example checks its own result, and exits with 1 if it is wrong.
foreach(name IN ITEMS counter interner read_through_cache sweep)
  guira_add_test_program(released_${name} TEST released.${name} SOURCES examples/${name}.cpp)
endforeach()

if(CMAKE_CXX_BYTE_ORDER STREQUAL LITTLE_ENDIAN)
  guira_add_test(released_test SOURCES streams_test.cpp)
  target_compile_definitions(released_test PRIVATE "GUIRA_STREAMS=\"${CMAKE_CURRENT_SOURCE_DIR}/streams/\"")
endif()
