find_package(TBB CONFIG QUIET)
if(NOT TBB_FOUND)
  message(WARNING "guira-wordcount is left out; it needs libtbb-dev")
  return()
endif()
# The packaged oneTBB is not instrumented, so ThreadSanitizer cannot see how it hands work between threads.
if(GUIRA_SANITIZE MATCHES thread)
  return()
endif()

add_library(guira_wordcount STATIC count.cpp reader.cpp)
target_include_directories(guira_wordcount PUBLIC .)
target_link_libraries(guira_wordcount PRIVATE guira::guira TBB::tbb)

if(NOT GUIRA_SANITIZE)
  find_package(CLI11 REQUIRED)
  add_executable(guira-wordcount main.cpp)
  target_link_libraries(guira-wordcount PRIVATE guira_wordcount CLI11::CLI11)
endif()
