# The header-only target guira::guira.
include("${CMAKE_CURRENT_LIST_DIR}/guira-usage.cmake")

# guira_fetch(<variable> <header> <name> <repository> <tag>)
# Unless <variable> names a directory already, fetches a release and names that. The release's own build is
# left out, and <name> is ours alone, so that the parent project may fetch the same library as it likes.
function(guira_fetch variable header name repository tag)
  if(${variable})
    return()
  endif()
  message(STATUS "guira: no ${header}, so fetching ${repository} ${tag}. GUIRA_FETCH_DEPENDENCIES=OFF prevents it")
  include(FetchContent)
  FetchContent_Declare(${name}
    GIT_REPOSITORY ${repository} GIT_TAG ${tag} GIT_SHALLOW ON GIT_SUBMODULES "" SOURCE_SUBDIR no-build)
  FetchContent_MakeAvailable(${name})
  set(${variable} "${${name}_SOURCE_DIR}" PARENT_SCOPE)
endfunction()

guira_find_headers(missing_headers)
if(missing_headers AND GUIRA_FETCH_DEPENDENCIES)
  guira_fetch(GUIRA_HIGHWAY_INCLUDE_DIR hwy/highway.h guira_highway https://github.com/google/highway.git 1.4.0)
  guira_fetch(GUIRA_XXHASH_INCLUDE_DIR xxhash.h guira_xxhash https://github.com/Cyan4973/xxHash.git v0.8.3)
  guira_find_headers(missing_headers)
endif()
if(missing_headers AND NOT GUIRA_FETCH_DEPENDENCIES)
  string(APPEND missing_headers "With GUIRA_FETCH_DEPENDENCIES=ON, guira fetches what is missing.\n")
endif()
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
