if(NOT TARGET guira-server OR CMAKE_CROSSCOMPILING)
  return()
endif()

# ThreadSanitizer meets the server's threads in the suites below.
if(NOT GUIRA_SANITIZE MATCHES thread)
  guira_add_test(server_test UNIT LIBRARIES guira_server_system
    SOURCES binary_test.cpp limits_test.cpp listeners_test.cpp meta_test.cpp store_test.cpp text_test.cpp
            worker_test.cpp)
endif()

# Debian's client libraries serve the system's Python, which need not be the first on the path.
find_program(GUIRA_CLIENT_PYTHON python3 HINTS /usr/bin DOC "A Python that can import pymemcache and pylibmc")
set(suites test_clients test_command_line test_concurrency test_connections)
# A sanitized server's memory is mostly the sanitizer's, and the comparison has one client.
if(NOT GUIRA_SANITIZE)
  list(APPEND suites test_memory)
endif()
if(NOT GUIRA_SANITIZE MATCHES thread)
  list(APPEND suites test_same_as_memcached)
endif()
foreach(suite IN LISTS suites)
  string(REPLACE test_ Server. name ${suite})
  add_test(NAME ${name} COMMAND "${GUIRA_CLIENT_PYTHON}" -B -m unittest ${suite}
           WORKING_DIRECTORY "${CMAKE_CURRENT_SOURCE_DIR}")
  set_tests_properties(${name} PROPERTIES ENVIRONMENT "GUIRA_SERVER=$<TARGET_FILE:guira-server>")
endforeach()

if(GUIRA_SANITIZE MATCHES address AND CMAKE_CXX_COMPILER_ID STREQUAL Clang)
  # The protocols are compiled again, so that their branches, and not the cache's, guide the search.
  # Optimising them costs less time than it saves in the run.
  get_target_property(protocol_sources guira_server_protocol SOURCES)
  list(TRANSFORM protocol_sources PREPEND "${PROJECT_SOURCE_DIR}/src/server/")
  add_executable(server_fuzz fuzz_session.cpp ${protocol_sources})
  target_compile_options(server_fuzz PRIVATE -fsanitize=fuzzer -O1)
  target_link_options(server_fuzz PRIVATE -fsanitize=fuzzer)
  target_link_libraries(server_fuzz PRIVATE guira_server_store)
  set_target_properties(server_fuzz PROPERTIES RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/tests/bin")

  file(GLOB seeds CONFIGURE_DEPENDS fuzz_seeds/*)
  list(JOIN seeds , seeds)
  add_test(NAME Server.fuzz COMMAND server_fuzz -seed=1 -runs=5000 -max_len=600 "-seed_inputs=${seeds}")
else()
  # This gives the lint a command for it.
  add_library(server_fuzz OBJECT EXCLUDE_FROM_ALL fuzz_session.cpp)
  target_link_libraries(server_fuzz PRIVATE guira_server_protocol)
endif()
