# A toolchain file for `zig c++`, which is Clang with libc++ and musl. What it builds runs as it is.
set(CMAKE_SYSTEM_NAME Linux)
set(CMAKE_SYSTEM_PROCESSOR ${CMAKE_HOST_SYSTEM_PROCESSOR})
set(CMAKE_C_COMPILER zig cc -target ${CMAKE_HOST_SYSTEM_PROCESSOR}-linux-musl)
set(CMAKE_CXX_COMPILER zig c++ -target ${CMAKE_HOST_SYSTEM_PROCESSOR}-linux-musl)
set(CMAKE_CROSSCOMPILING_EMULATOR env)

# At -O0 it would turn this sanitizer on, and at -O1 not link its library.
set(CMAKE_CXX_FLAGS_INIT -fno-sanitize=undefined)

# Its linker writes no list of dependencies.
set(CMAKE_LINK_DEPENDS_USE_LINKER OFF)
