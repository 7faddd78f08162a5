if(NOT TARGET guira-server OR CMAKE_CROSSCOMPILING)
  return()
endif()

# Sessions are single-threaded here, so ThreadSanitizer would find nothing in them.
if(NOT GUIRA_SANITIZE MATCHES thread)
  guira_add_test(server_session_test SOURCES session_test.cpp LIBRARIES guira_server_core)
endif()

# Debian's pymemcache serves the system's Python, which need not be the first on the path.
find_program(GUIRA_CLIENT_PYTHON python3 HINTS /usr/bin DOC "A Python that can import pymemcache")
set(suites
  test_clients.Memccapable test_clients.Pymemcache test_clients.Concurrency test_clients.SameAsMemcached
  test_clients.BehindTwemproxy test_process.CommandLine test_process.Connections)
if(NOT GUIRA_SANITIZE)
  list(APPEND suites test_process.Memory)
endif()
foreach(suite IN LISTS suites)
  string(REGEX REPLACE "^[a-z_]+" Server name ${suite})
  add_test(NAME ${name} COMMAND "${GUIRA_CLIENT_PYTHON}" -B -m unittest ${suite}
           WORKING_DIRECTORY "${CMAKE_CURRENT_SOURCE_DIR}")
  set_tests_properties(${name} PROPERTIES ENVIRONMENT "GUIRA_SERVER=$<TARGET_FILE:guira-server>")
endforeach()

if(GUIRA_SANITIZE MATCHES address AND CMAKE_CXX_COMPILER_ID STREQUAL Clang)
  # The parser and the session are compiled again, so that their branches, and not the cache's, guide the search.
  set(server_source "${PROJECT_SOURCE_DIR}/src/server")
  add_executable(server_fuzz fuzz_session.cpp "${server_source}/parser.cpp" "${server_source}/session.cpp")
  target_compile_options(server_fuzz PRIVATE -fsanitize=fuzzer)
  target_link_options(server_fuzz PRIVATE -fsanitize=fuzzer)
  target_link_libraries(server_fuzz PRIVATE guira_server_core)
  set_target_properties(server_fuzz PROPERTIES RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/tests/bin")

  file(GLOB seeds CONFIGURE_DEPENDS fuzz_seeds/*)
  list(JOIN seeds , seeds)
  add_test(NAME Server.Fuzz COMMAND server_fuzz -seed=1 -runs=5000 -max_len=600 "-seed_inputs=${seeds}")
else()
  # This gives the lint a command for it.
  add_library(server_fuzz OBJECT EXCLUDE_FROM_ALL fuzz_session.cpp)
  target_link_libraries(server_fuzz PRIVATE guira_server_core)
endif()
