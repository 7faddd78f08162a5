# What a user of guira compiles with. The source tree and the installed package both run this on the
# consumer's side, so that a package holds no path or flag of the machine that made it.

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
  if(GUIRA_SIMD_FLAGS AND CMAKE_SYSTEM_PROCESSOR MATCHES "^(x86_64|AMD64|amd64)$")
    set(${flag_variable} -mssse3 PARENT_SCOPE)
  endif()
endfunction()

# guira_add_usage(<target>)
# BUILD_INTERFACE keeps the paths and the flag out of the exported target.
function(guira_add_usage target)
  target_include_directories(${target} SYSTEM INTERFACE
    "$<BUILD_INTERFACE:${GUIRA_HIGHWAY_INCLUDE_DIR}>" "$<BUILD_INTERFACE:${GUIRA_XXHASH_INCLUDE_DIR}>")
  guira_simd_flag(flag)
  if(flag)
    target_compile_options(${target} INTERFACE
      "$<BUILD_INTERFACE:$<$<COMPILE_LANG_AND_ID:CXX,GNU,Clang,AppleClang>:${flag}>>")
  endif()
endfunction()
