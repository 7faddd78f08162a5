# The classic tables are sequential, so ThreadSanitizer has nothing to check in them.
if(GUIRA_SANITIZE MATCHES thread)
  return()
endif()

guira_add_test(classic_test SOURCES map_test.cpp families_test.cpp)

if(NOT CMAKE_CROSSCOMPILING)
  find_package(rapidcheck REQUIRED)
  guira_add_test(classic_property_test SOURCES property_test.cpp LIBRARIES rapidcheck)
endif()
