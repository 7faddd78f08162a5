set(GUIRA_BENCH_ADAPTERS "" CACHE STRING
  "Headers, by absolute path and separated by semicolons, that each add a map to guira-bench")

guira_needs("the benchmarks" benchmark CLI11 glibc)

# What one map's code is compiled beside must not decide how it is inlined.
set(CMAKE_UNITY_BUILD OFF)

# The workloads, which know no map.
add_library(guira_bench_harness STATIC
  growth.cpp keys.cpp measurement.cpp process.cpp runner.cpp team.cpp turns.cpp workloads.cpp)
target_include_directories(guira_bench_harness PUBLIC .)
# Through guira::guira, every peer is compiled with the flags that guira gets.
target_link_libraries(guira_bench_harness PUBLIC guira::guira)

# The libraries of the peers, and a macro for each that says whether it was found.
add_library(guira_bench_peers INTERFACE)

add_executable(guira-bench main.cpp suite.cpp maps/guira.cpp
  maps/boost.cpp maps/libcuckoo.cpp maps/tbb.cpp maps/flat.cpp)
target_link_libraries(guira-bench PRIVATE guira_bench_harness guira_bench_peers benchmark::benchmark guira_CLI11)

string(TOUPPER "${CMAKE_BUILD_TYPE}" build_type)
string(JOIN " " compiler ${CMAKE_CXX_COMPILER_ID} ${CMAKE_CXX_COMPILER_VERSION} ${CMAKE_CXX_FLAGS}
  ${CMAKE_CXX_FLAGS_${build_type}})
set_property(SOURCE suite.cpp PROPERTY COMPILE_DEFINITIONS "GUIRA_BENCH_COMPILER=\"${compiler}\"")

# A peer that is not found is still listed, with a note that names its package.
guira_find_package(libcuckoo libcuckoo::libcuckoo libcuckoo/cuckoohash_map.hh libcuckoo-dev)
if(GUIRA_CAN_USE_libcuckoo)
  target_link_libraries(guira_bench_peers INTERFACE libcuckoo::libcuckoo)
endif()
if(GUIRA_CAN_USE_TBB)
  target_link_libraries(guira_bench_peers INTERFACE TBB::tbb $<TARGET_NAME_IF_EXISTS:TBB::tbbmalloc>)
endif()

# By its header, since conda-forge's libboost-headers has no CMake files. All peers get the same Boost.
set(named_boost ${BOOST_ROOT} ${Boost_ROOT} $ENV{BOOST_ROOT})
find_path(boost_folder boost/unordered/concurrent_flat_map.hpp NO_CACHE
  HINTS ${named_boost} ENV CONDA_PREFIX PATH_SUFFIXES include)
if(boost_folder)
  guira_reach_headers(reachable "${boost_folder}" boost/unordered/concurrent_flat_map.hpp)
  target_include_directories(guira_bench_peers SYSTEM INTERFACE ${reachable})
  set(has_boost ON)
else()
  if(named_boost)
    message(WARNING "BOOST_ROOT: no concurrent_flat_map.hpp in ${named_boost}; it needs Boost 1.83 or later")
  endif()
  find_package(Boost 1.81 CONFIG QUIET)
  if(TARGET Boost::headers)
    guira_try_library(Boost Boost::headers boost/unordered/unordered_flat_map.hpp)
    set(has_boost ${GUIRA_CAN_USE_Boost})
    target_link_libraries(guira_bench_peers INTERFACE $<$<BOOL:${has_boost}>:Boost::headers>)
  endif()
endif()

target_compile_definitions(guira_bench_peers INTERFACE
  GUIRA_BENCH_HAS_LIBCUCKOO=$<BOOL:${GUIRA_CAN_USE_libcuckoo}> GUIRA_BENCH_HAS_TBB=$<BOOL:${GUIRA_CAN_USE_TBB}>
  GUIRA_BENCH_HAS_BOOST=$<BOOL:${has_boost}> GUIRA_BENCH_HAS_BOOST_CONCURRENT=$<BOOL:${boost_folder}>)

# Each outside adapter is a translation unit of its own, with its folder on the include path. It is not
# held to this project's warnings.
foreach(adapter IN LISTS GUIRA_BENCH_ADAPTERS)
  if(NOT IS_ABSOLUTE "${adapter}" OR NOT EXISTS "${adapter}")
    message(FATAL_ERROR "GUIRA_BENCH_ADAPTERS: ${adapter} is not the absolute path of a file")
  endif()
  string(MAKE_C_IDENTIFIER "${adapter}" stem)
  set(source "${CMAKE_CURRENT_BINARY_DIR}/adapters/${stem}.cpp")
  file(CONFIGURE OUTPUT "${source}" CONTENT "#include \"@adapter@\"\n" @ONLY)
  cmake_path(GET adapter PARENT_PATH folder)
  set_source_files_properties("${source}" PROPERTIES COMPILE_OPTIONS -w INCLUDE_DIRECTORIES "${folder}")
  target_sources(guira-bench PRIVATE "${source}")
endforeach()

if(TARGET guira_trace)
  add_subdirectory(cache)
endif()
add_subdirectory(hashing)
add_subdirectory(jobs)
add_subdirectory(transfer)
