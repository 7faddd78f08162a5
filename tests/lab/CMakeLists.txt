if(NOT TARGET guira-lab)
  return()
endif()

foreach(suite IN ITEMS CommandLine Results)
  add_test(NAME lab.${suite} COMMAND Python3::Interpreter "${CMAKE_CURRENT_SOURCE_DIR}/lab_test.py" ${suite})
  set_tests_properties(lab.${suite} PROPERTIES ENVIRONMENT "GUIRA_LAB=$<TARGET_FILE:guira-lab>" TIMEOUT 240)
endforeach()
