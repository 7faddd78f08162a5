# Compiles and runs every cpp block of the README and the docs. The sanitizers would add nothing to what
# the other tests show.
if(GUIRA_SANITIZE OR CMAKE_CROSSCOMPILING)
  return()
endif()

guira_needs("the tests of the docs" TBB cereal)

file(GLOB pages CONFIGURE_DEPENDS "${PROJECT_SOURCE_DIR}/README.md" "${PROJECT_SOURCE_DIR}/docs/*.md")
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS extract.py ${pages})
execute_process(
  COMMAND "${Python3_EXECUTABLE}" "${CMAKE_CURRENT_SOURCE_DIR}/extract.py" "${CMAKE_CURRENT_BINARY_DIR}" ${pages}
  OUTPUT_VARIABLE programs
  COMMAND_ERROR_IS_FATAL ANY)

# The blocks state their results with assert.
add_compile_options(-UNDEBUG -Wno-unused-variable -Wno-unused-but-set-variable)

guira_add_test(docs_test SOURCES "${CMAKE_CURRENT_BINARY_DIR}/statements.cpp" LIBRARIES TBB::tbb guira_cereal)

foreach(program IN LISTS programs)
  guira_add_test_program(docs_${program} TEST docs.${program}
    SOURCES "${CMAKE_CURRENT_BINARY_DIR}/${program}.cpp" LIBRARIES TBB::tbb guira_cereal)
endforeach()
