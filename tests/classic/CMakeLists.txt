# The classic tables are sequential, so ThreadSanitizer has nothing to check in them.
if(GUIRA_SANITIZE MATCHES thread)
  return()
endif()

guira_add_test(classic_test UNIT SOURCES map_test.cpp families_test.cpp)

if(NOT CMAKE_CROSSCOMPILING)
  guira_needs("the classic tables' property tests" rapidcheck)
  guira_add_test(classic_property_test SOURCES property_test.cpp LIBRARIES rapidcheck)
endif()
