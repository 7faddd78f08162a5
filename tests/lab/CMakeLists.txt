if(NOT TARGET guira-lab OR GUIRA_SANITIZE MATCHES thread OR CMAKE_CROSSCOMPILING)
  return()
endif()

find_package(Python3 REQUIRED COMPONENTS Interpreter)

# The results take many trials, so only the optimised build checks them.
set(suites CommandLine)
if(NOT GUIRA_SANITIZE)
  list(APPEND suites Results)
endif()
foreach(suite IN LISTS suites)
  add_test(NAME lab.${suite} COMMAND Python3::Interpreter "${CMAKE_CURRENT_SOURCE_DIR}/lab_test.py" ${suite})
  set_tests_properties(lab.${suite} PROPERTIES ENVIRONMENT "GUIRA_LAB=$<TARGET_FILE:guira-lab>" TIMEOUT 240)
endforeach()
