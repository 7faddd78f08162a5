guira_add_test(compat_test UNIT SOURCES libcuckoo_test.cpp)

# libcuckoo's own examples, read from where its package puts them, with the include and the namespace changed.
if(GUIRA_SANITIZE OR CMAKE_CROSSCOMPILING)
  return()
endif()

find_path(GUIRA_LIBCUCKOO_EXAMPLES hellohash.cc PATHS /usr/share/doc/libcuckoo-dev/examples NO_DEFAULT_PATH)
find_file(GUIRA_LIBCUCKOO_C_WRAPPER libcuckoo-c/cuckoo_table_template.cc)
if(NOT GUIRA_LIBCUCKOO_EXAMPLES OR NOT GUIRA_LIBCUCKOO_C_WRAPPER)
  # Slim container images leave /usr/share/doc out. CTest then lists this test as not run.
  message(WARNING "libcuckoo's examples were not found. Set GUIRA_LIBCUCKOO_EXAMPLES to their directory.")
  add_test(NAME libcuckoo_example.all COMMAND "${CMAKE_COMMAND}" -E false)
  set_tests_properties(libcuckoo_example.all PROPERTIES DISABLED ON)
  return()
endif()

# port(<original> <copy>)
function(port original copy)
  file(READ "${original}" text)
  string(REPLACE "<libcuckoo/cuckoohash_map.hh>" "<guira/compat/libcuckoo.hpp>" text "${text}")
  string(REPLACE "libcuckoo::" "guira::compat::" text "${text}")
  file(WRITE "${CMAKE_CURRENT_BINARY_DIR}/${copy}.new" "${text}")
  configure_file("${CMAKE_CURRENT_BINARY_DIR}/${copy}.new" "${copy}" COPYONLY)
endfunction()

# add_example(<name> <pattern of its output> <source>...)
function(add_example name expected)
  set(target libcuckoo_${name})
  add_executable(${target} ${ARGN})
  target_link_libraries(${target} PRIVATE guira::guira)
  target_include_directories(${target} BEFORE PRIVATE "${CMAKE_CURRENT_BINARY_DIR}")
  # Their warnings are not ours to mend.
  target_compile_options(${target} PRIVATE -w -O0)
  set_target_properties(${target} PROPERTIES UNITY_BUILD OFF RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/tests/bin")
  add_test(NAME libcuckoo_example.${name} COMMAND ${target})
  set_tests_properties(libcuckoo_example.${name} PROPERTIES PASS_REGULAR_EXPRESSION "${expected}" TIMEOUT 120)
endfunction()

foreach(name IN ITEMS hellohash nested_table count_freq)
  port("${GUIRA_LIBCUCKOO_EXAMPLES}/${name}.cc" ${name}.cc)
endforeach()
add_example(hellohash "^0  hello\n.*\n99  hello\n100  NOT FOUND\n$" hellohash.cc)
add_example(nested_table "for bob\n(\t(nickname = jimmy|pet = dog|food = bagels)\n)+" nested_table.cc)
# Ten million random 32-bit keys, of which about 11,600 repeat. Its threads seed themselves from the clock, so
# two may draw the same keys.
add_example(count_freq "occurred ([2-9]|[1-9][0-9]) times.\nTable size: [1-9][0-9]+\n" count_freq.cc)
target_compile_options(libcuckoo_count_freq PRIVATE -O1)

enable_language(C)
port("${GUIRA_LIBCUCKOO_C_WRAPPER}" libcuckoo-c/cuckoo_table_template.cc)
# Its header too, since a compiler with a sysroot of its own does not search where that lies.
cmake_path(REPLACE_EXTENSION GUIRA_LIBCUCKOO_C_WRAPPER h OUTPUT_VARIABLE c_header)
port("${c_header}" libcuckoo-c/cuckoo_table_template.h)
set(c_example c_hash.c int_str_table.cc blob_blob_table.cc)
list(TRANSFORM c_example PREPEND "${GUIRA_LIBCUCKOO_EXAMPLES}/")
add_example(c_hash "9  hello\n10  NOT FOUND\nblob -> blob table:\n([0-9] -> [0-9]\n)+$" ${c_example})
