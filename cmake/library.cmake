# The header-only target guira::guira.
include("${CMAKE_CURRENT_LIST_DIR}/guira-usage.cmake")

guira_find_headers(missing_headers)
if(missing_headers)
  message(FATAL_ERROR "${missing_headers}")
endif()
find_package(Threads REQUIRED)

add_library(guira INTERFACE)
add_library(guira::guira ALIAS guira)
target_compile_features(guira INTERFACE cxx_std_20)
target_include_directories(guira INTERFACE "$<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>")
target_link_libraries(guira INTERFACE Threads::Threads)
guira_add_usage(guira)
