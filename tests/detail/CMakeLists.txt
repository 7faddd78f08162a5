# Sequential arithmetic: ThreadSanitizer has nothing to check, but the undefined-behaviour sanitizer has shifts.
if(GUIRA_SANITIZE MATCHES thread)
  return()
endif()

guira_add_test(detail_test UNIT INLINED SOURCES arithmetic_test.cpp)
