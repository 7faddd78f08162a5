# `cpack` makes a .deb and a tarball of all that is installed, programs included when they are built.
set(CPACK_GENERATOR DEB TGZ)
set(CPACK_PACKAGE_VENDOR "The guira authors")
set(CPACK_PACKAGE_CONTACT "The guira authors")
set(CPACK_PACKAGE_DESCRIPTION "A header-only hash map, set and cache that many threads can use at once.")
set(CPACK_PACKAGE_FILE_NAME "guira-${PROJECT_VERSION}-${CMAKE_SYSTEM_NAME}-${CMAKE_SYSTEM_PROCESSOR}")
set(CPACK_RESOURCE_FILE_LICENSE "${PROJECT_SOURCE_DIR}/LICENSE")
set(CPACK_STRIP_FILES ON)
set(CPACK_VERBATIM_VARIABLES ON)

set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION libdevel)
set(CPACK_DEBIAN_PACKAGE_DEPENDS "libhwy-dev (>= 1.0.3), libxxhash-dev (>= 0.8.0)")
set(CPACK_DEBIAN_PACKAGE_SUGGESTS "libtbb-dev, libcereal-dev")
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ${GUIRA_BUILD_PROGRAMS})

set(CPACK_SOURCE_GENERATOR TGZ)
set(CPACK_SOURCE_IGNORE_FILES "/\\.git/" "^${PROJECT_SOURCE_DIR}/build/")

include(CPack)
