# What a user of guira compiles with. The source tree and the installed package both run this on the
# consumer's side, so that a package holds no path or flag of the machine that made it.

include(CheckCXXSourceCompiles)

# guira_reach_headers(<variable> <directory> <header>)
# Sets <variable> to the include directory by which this compiler gets at <directory>/<header>, or to nothing
# if it needs none. A compiler with a sysroot of its own does not search /usr/include, and must not: the C
# library there is another. It gets a copy of the one header, or of the folder that holds it.
function(guira_reach_headers variable directory header)
  set(${variable} "${directory}" PARENT_SCOPE)
  if(NOT EXISTS "${directory}/stdio.h")
    return()
  endif()

  string(MAKE_C_IDENTIFIER "GUIRA_COMPILER_SEES_${header}" is_seen)
  set(CMAKE_REQUIRED_QUIET ON)
  set(CMAKE_REQUIRED_INCLUDES "")
  set(CMAKE_TRY_COMPILE_TARGET_TYPE STATIC_LIBRARY)
  check_cxx_source_compiles("#if !__has_include(<${header}>)\n#error\n#endif\n" ${is_seen})
  if(${is_seen})
    set(${variable} "" PARENT_SCOPE)
  else()
    string(REGEX REPLACE "/.*" "" top "${header}")
    set(copy "${CMAKE_BINARY_DIR}/guira-headers")
    file(COPY "${directory}/${top}" DESTINATION "${copy}")
    set(${variable} "${copy}" PARENT_SCOPE)
  endif()
endfunction()

# guira_find_headers(<variable>)
# Looks for Highway and xxHash, of which guira needs the headers alone. Sets <variable> to advice on what
# is missing, or to nothing.
function(guira_find_headers advice_variable)
  find_path(GUIRA_HIGHWAY_INCLUDE_DIR hwy/highway.h DOC "The directory that holds hwy/highway.h")
  find_path(GUIRA_XXHASH_INCLUDE_DIR xxhash.h DOC "The directory that holds xxhash.h")
  mark_as_advanced(GUIRA_HIGHWAY_INCLUDE_DIR GUIRA_XXHASH_INCLUDE_DIR)

  set(advice "")
  if(NOT EXISTS "${GUIRA_HIGHWAY_INCLUDE_DIR}/hwy/highway.h")
    string(APPEND advice
      "guira needs the headers of Highway (1.0.3 or later). Install libhwy-dev (Debian, Ubuntu), "
      "or set GUIRA_HIGHWAY_INCLUDE_DIR to the directory that holds hwy/highway.h.\n")
  endif()
  if(NOT EXISTS "${GUIRA_XXHASH_INCLUDE_DIR}/xxhash.h")
    string(APPEND advice
      "guira needs the header of xxHash (0.8 or later). Install libxxhash-dev (Debian, Ubuntu), "
      "or set GUIRA_XXHASH_INCLUDE_DIR to the directory that holds xxhash.h.\n")
  endif()
  set(${advice_variable} "${advice}" PARENT_SCOPE)
endfunction()

# guira_simd_flag(<variable>)
# The least flag that gives the probe vector instructions. AArch64 has NEON without one.
function(guira_simd_flag flag_variable)
  set(${flag_variable} "" PARENT_SCOPE)
  set(processors ${CMAKE_SYSTEM_PROCESSOR})
  if(APPLE AND CMAKE_OSX_ARCHITECTURES)
    set(processors ${CMAKE_OSX_ARCHITECTURES})
  endif()
  if(GUIRA_SIMD_FLAGS AND processors MATCHES "^(x86_64|AMD64|amd64)$")
    set(${flag_variable} -mssse3 PARENT_SCOPE)
  endif()
endfunction()

# guira_add_usage(<target>)
# BUILD_INTERFACE keeps the paths and the flag out of the exported target.
function(guira_add_usage target)
  guira_reach_headers(highway "${GUIRA_HIGHWAY_INCLUDE_DIR}" hwy/highway.h)
  guira_reach_headers(xxhash "${GUIRA_XXHASH_INCLUDE_DIR}" xxhash.h)
  foreach(directory IN LISTS highway xxhash)
    target_include_directories(${target} SYSTEM INTERFACE "$<BUILD_INTERFACE:${directory}>")
  endforeach()
  guira_simd_flag(flag)
  if(flag)
    target_compile_options(${target} INTERFACE
      "$<BUILD_INTERFACE:$<$<COMPILE_LANG_AND_ID:CXX,GNU,Clang,AppleClang>:${flag}>>")
  endif()
endfunction()
