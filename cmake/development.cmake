# What guira's own programs and tests are built with. None of it reaches a consumer.
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/bin")

# Nobody wants an unoptimised server or benchmark by accident.
if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "The type of build" FORCE)
endif()

option(GUIRA_WERROR "Treat warnings in guira's own programs and tests as errors" OFF)
set(GUIRA_SANITIZE "" CACHE STRING "The value of -fsanitize= for guira's own programs and tests")

add_compile_options(-Wall -Wextra -Wconversion)
if(GUIRA_WERROR)
  add_compile_options(-Werror)
endif()
if(GUIRA_SANITIZE)
  add_compile_options(-fsanitize=${GUIRA_SANITIZE} -fno-sanitize-recover=all -fno-omit-frame-pointer)
  add_link_options(-fsanitize=${GUIRA_SANITIZE})
endif()

if(CMAKE_CXX_COMPILER_ID STREQUAL GNU AND CMAKE_CXX_COMPILER_VERSION VERSION_GREATER_EQUAL 12)
  # Both only shorten the build: GCC collects its garbage less often, and emits no std::move or std::forward at -O0.
  add_compile_options(--param=ggc-min-heapsize=524288 -ffold-simple-inlines)
endif()

if(GUIRA_BUILD_TESTS)
  enable_testing()
endif()
