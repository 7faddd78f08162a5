# What these check does not depend on a sanitizer, and -march=native means nothing to a cross compiler.
if(GUIRA_SANITIZE OR CMAKE_CROSSCOMPILING)
  return()
endif()

# One build of part.cpp, with the headers of guira::guira but only the given flags.
function(add_part name kind)
  add_library(${name} ${kind} part.cpp)
  target_compile_definitions(${name} PRIVATE GUIRA_PART=${name})
  target_compile_options(${name} PRIVATE -O1 ${ARGN})
  target_include_directories(${name} PRIVATE "$<TARGET_PROPERTY:guira,INTERFACE_INCLUDE_DIRECTORIES>")
  set(parts ${parts} ${name} PARENT_SCOPE)
endfunction()

# The linker keeps the first copy of an inline function, so the least demanding build comes first.
add_part(no_flag_part OBJECT)
add_part(default_part OBJECT "$<TARGET_PROPERTY:guira,INTERFACE_COMPILE_OPTIONS>")
add_part(extensions_part OBJECT)
set_target_properties(extensions_part PROPERTIES CXX_EXTENSIONS ON)
add_part(native_part SHARED -march=native -fvisibility=hidden -fvisibility-inlines-hidden)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64|amd64")
  add_part(avx2_part OBJECT -march=x86-64-v3 -maes -mpclmul)
endif()

guira_add_test(flags_test SOURCES flags_test.cpp LIBRARIES ${parts})

if(GUIRA_SIMD_FLAGS AND CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64|amd64|aarch64|arm64")
  target_compile_definitions(flags_test PRIVATE GUIRA_EXPECT_VECTORS)
  # A name alone could lie, so look for the bytewise vector comparison itself.
  add_test(NAME Flags.TheDefaultBuildHoldsVectorInstructions
    COMMAND sh -c "\"$0\" -d \"$1\" | grep -Eq 'pcmpeqb|cmeq'" "${CMAKE_OBJDUMP}" "$<TARGET_OBJECTS:default_part>")
endif()
