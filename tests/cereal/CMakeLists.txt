guira_needs("the cereal tests" cereal)

# ThreadSanitizer has nothing to find on one thread.
guira_add_test(cereal_test SOURCES threads_test.cpp LIBRARIES guira_cereal)
if(NOT GUIRA_SANITIZE STREQUAL "thread")
  target_sources(cereal_test PRIVATE archives_test.cpp)
endif()

# A sanitizer needs more address space than any cap would leave.
if(NOT GUIRA_SANITIZE AND NOT CMAKE_CROSSCOMPILING AND GUIRA_HAS_GLIBC)
  target_sources(cereal_test PRIVATE damage_test.cpp)
endif()
