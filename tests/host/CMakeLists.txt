# guira inside other people's programs. With no optimisation, every function and constant gets a symbol.
add_compile_options(-O0)

add_library(host_plugin MODULE plugin.cpp)
target_include_directories(host_plugin PRIVATE "${PROJECT_SOURCE_DIR}/tests")
target_link_libraries(host_plugin PRIVATE guira::guira)

guira_add_test(host_test SOURCES system_test.cpp LIBRARIES ${CMAKE_DL_LIBS})
target_compile_definitions(host_test PRIVATE "GUIRA_PLUGIN=\"$<TARGET_FILE:host_plugin>\"")
add_dependencies(host_test host_plugin)
if(WIN32 OR GUIRA_HAS_GLIBC)  # musl unloads no library
  target_sources(host_test PRIVATE plugin_test.cpp)
endif()

if(NOT WIN32)
  target_sources(host_test PRIVATE fork_test.cpp)
endif()

# ThreadSanitizer does not follow a switch of stacks.
if(GUIRA_HAS_GLIBC AND NOT CMAKE_CROSSCOMPILING AND NOT GUIRA_SANITIZE STREQUAL "thread")
  add_library(host_visit_twice SHARED visit_twice.cpp)
  target_compile_options(host_visit_twice PRIVATE -O1)
  target_link_libraries(host_visit_twice PRIVATE guira::guira)
  target_sources(host_test PRIVATE fibers_test.cpp)
  target_link_libraries(host_test PRIVATE host_visit_twice)
endif()

# Sanitizers distort the memory, and add nothing to the rest.
if(GUIRA_SANITIZE)
  return()
endif()

target_sources(host_test PRIVATE incomplete_test.cpp)
if(WIN32 OR NOT CMAKE_CROSSCOMPILING_EMULATOR)
  target_compile_definitions(host_test PRIVATE GUIRA_MEASURES_MEMORY)
endif()

add_executable(host_strict strict.cpp)
target_include_directories(host_strict PRIVATE "${PROJECT_SOURCE_DIR}/tests")
target_link_libraries(host_strict PRIVATE guira::guira)
target_compile_options(host_strict PRIVATE -fno-exceptions -fno-rtti -Werror
  -Wcast-align -Wcast-qual -Wdouble-promotion -Wextra-semi -Wfloat-equal -Wformat=2 -Wnon-virtual-dtor -Wold-style-cast
  -Woverloaded-virtual -Wpedantic -Wshadow -Wsign-conversion -Wsuggest-override -Wswitch-enum -Wundef
  -Wzero-as-null-pointer-constant
  $<IF:$<CXX_COMPILER_ID:GNU>,-Wduplicated-cond$<SEMICOLON>-Wlogical-op$<SEMICOLON>-Wuseless-cast,-Wshadow-all>)
add_test(NAME host.strict COMMAND host_strict)

if(CMAKE_CROSSCOMPILING OR NOT GUIRA_HAS_GLIBC)
  return()
endif()

target_sources(host_test PRIVATE pages_test.cpp stack_test.cpp)
guira_add_test(stack_inlined_test INLINED PREFIX inlined. SOURCES stack_test.cpp)

add_executable(host_standard_only standard_only.cpp)
target_include_directories(host_standard_only PRIVATE "${PROJECT_SOURCE_DIR}/tests")
target_link_libraries(host_standard_only PRIVATE guira::guira)
add_test(NAME host.standard_only COMMAND host_standard_only)

# Built by builds_test.py. This gives the lint a command for it.
add_library(host_own_highway OBJECT EXCLUDE_FROM_ALL own_highway.cpp)
target_include_directories(host_own_highway PRIVATE "${PROJECT_SOURCE_DIR}/tests")
target_link_libraries(host_own_highway PRIVATE guira::guira)

find_library(GUIRA_HIGHWAY_LIBRARY hwy HINTS "${GUIRA_HIGHWAY_INCLUDE_DIR}/../lib")
set(environment
  "GUIRA_COMPILER=${CMAKE_CXX_COMPILER}"
  "GUIRA_INCLUDES=$<JOIN:$<TARGET_PROPERTY:guira,INTERFACE_INCLUDE_DIRECTORIES>,:>"
  "GUIRA_HIGHWAY_LIBRARY=$<$<BOOL:${GUIRA_HIGHWAY_LIBRARY}>:${GUIRA_HIGHWAY_LIBRARY}>"
  "GUIRA_STRICT_PROGRAM=$<TARGET_FILE:host_strict>")
foreach(suite IN ITEMS Builds Dependencies)
  add_test(NAME host.${suite} COMMAND Python3::Interpreter "${CMAKE_CURRENT_SOURCE_DIR}/builds_test.py" ${suite})
  set_tests_properties(host.${suite} PROPERTIES ENVIRONMENT "${environment}")
endforeach()
