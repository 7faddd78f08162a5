guira_needs("the cereal tests" cereal)

# ThreadSanitizer has nothing to find on one thread.
guira_add_test(cereal_test UNIT SOURCES threads_test.cpp LIBRARIES guira_cereal)
if(NOT GUIRA_SANITIZE STREQUAL "thread")
  target_sources(cereal_test PRIVATE archives_test.cpp)
endif()

# Debian 12's cereal uses RapidJSON 1.1.0, which Clang 19 cannot compile.
if(NOT CMAKE_CXX_COMPILER_ID MATCHES Clang)
  target_compile_definitions(cereal_test PRIVATE GUIRA_WITH_JSON)
endif()

# The header by itself, to see that it brings in no archive.
add_library(cereal_header OBJECT header_alone.cpp)
target_link_libraries(cereal_header PRIVATE guira::guira guira_cereal)

# A sanitizer needs more address space than any cap would leave.
if(NOT GUIRA_SANITIZE AND NOT CMAKE_CROSSCOMPILING AND GUIRA_HAS_GLIBC)
  target_sources(cereal_test PRIVATE damage_test.cpp)
endif()
