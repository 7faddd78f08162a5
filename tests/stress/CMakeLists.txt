if(NOT TARGET guira-stress)
  return()
endif()

# However slow the machine, each scenario runs on until it has reached its goals.
add_test(NAME stress.short COMMAND guira-stress --seconds 0.05 --threads 8 --seed 1)
set_tests_properties(stress.short PROPERTIES TIMEOUT 900)

if(NOT GUIRA_SANITIZE)
  add_test(NAME stress.giant COMMAND guira-stress --scenario giant --entries 300000 --seed 1)
  add_test(NAME stress.unknown_scenario COMMAND guira-stress --scenario growht)
  set_tests_properties(stress.unknown_scenario PROPERTIES PASS_REGULAR_EXPRESSION "no scenario 'growht'")

  guira_add_test(stress_test SOURCES history_test.cpp harness_test.cpp LIBRARIES guira_stress)
  target_compile_options(stress_test PRIVATE -O0)
endif()
