if(NOT TARGET guira-stress)
  return()
endif()

# Measured in operations and goals, not in time, so that a slow or loaded machine checks no less.
if(GUIRA_SANITIZE STREQUAL "thread")
  set(operations 400000)
elseif(GUIRA_SANITIZE)
  set(operations 100000)
else()
  set(operations 4000000)
endif()
add_test(NAME stress.short COMMAND guira-stress --seconds 0 --operations ${operations} --threads 8 --seed 1)
# The scenarios that are left out slow down with the square of the number of threads.
add_test(NAME stress.crowd COMMAND guira-stress --seconds 0 --operations 100000 --threads 256 --seed 2
  --scenario growth,history-growth,churn/narrow,churn/locked,hot-keys,readers,strings,batches,cache/counters)
set_tests_properties(stress.short stress.crowd PROPERTIES TIMEOUT 900)

guira_add_test(stress_memory_test SOURCES memory_test.cpp LIBRARIES guira_stress)

if(NOT GUIRA_SANITIZE)
  add_test(NAME stress.giant COMMAND guira-stress --scenario giant --entries 300000 --seed 1)
  add_test(NAME stress.unknown_scenario COMMAND guira-stress --scenario growht)
  set_tests_properties(stress.unknown_scenario PROPERTIES PASS_REGULAR_EXPRESSION "no scenario 'growht'")

  guira_add_test(stress_test LIBRARIES guira_stress
    SOURCES harness_test.cpp history_test.cpp linearizability_test.cpp)
endif()
