# ThreadSanitizer cannot see the synchronisation inside a oneTBB that was built without it.
if(GUIRA_SANITIZE MATCHES "thread" OR CMAKE_CROSSCOMPILING)
  return()
endif()

guira_needs("the oneTBB tests" TBB)
guira_add_test(tbb_test UNIT SOURCES tbb_test.cpp LIBRARIES TBB::tbb)
