# The header-only target guira::guira.
add_library(guira INTERFACE)
add_library(guira::guira ALIAS guira)
target_compile_features(guira INTERFACE cxx_std_20)
target_include_directories(guira INTERFACE "$<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>")

find_package(Threads REQUIRED)
target_link_libraries(guira INTERFACE Threads::Threads)

if(GUIRA_SIMD_FLAGS AND CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64|amd64")
  target_compile_options(guira INTERFACE -mssse3)
endif()
