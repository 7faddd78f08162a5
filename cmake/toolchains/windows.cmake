# A toolchain file for Debian's MinGW-w64. What it builds runs under Wine.
set(CMAKE_SYSTEM_NAME Windows)
set(CMAKE_SYSTEM_PROCESSOR AMD64)
set(CMAKE_C_COMPILER x86_64-w64-mingw32-gcc-posix)
set(CMAKE_CXX_COMPILER x86_64-w64-mingw32-g++-posix)
set(CMAKE_CROSSCOMPILING_EMULATOR wine)

# An unoptimised test has more sections than the usual object format allows.
set(CMAKE_CXX_FLAGS_INIT -Wa,-mbig-obj)

# For the libraries that are headers alone.
set(CMAKE_INCLUDE_PATH /usr/include)
