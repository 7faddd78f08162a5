# ThreadSanitizer cannot see the synchronisation inside a oneTBB that was built without it.
if(GUIRA_SANITIZE MATCHES "thread" OR CMAKE_CROSSCOMPILING)
  return()
endif()

find_package(TBB REQUIRED)
guira_add_test(tbb_test SOURCES tbb_test.cpp LIBRARIES TBB::tbb)
