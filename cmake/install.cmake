# The headers, gdb's pretty-printers, the CMake package and the pkg-config file. All paths are relative, so an
# installed tree can be moved.
include(CMakePackageConfigHelpers)

install(DIRECTORY include/guira TYPE INCLUDE)
install(FILES debugger/guira_printers.py DESTINATION "${CMAKE_INSTALL_DATADIR}/guira")
install(FILES LICENSE TYPE DOC)
install(FILES README.md CHANGELOG.md TYPE DOC OPTIONAL)
install(DIRECTORY docs TYPE DOC OPTIONAL)

set(package_dir "${CMAKE_INSTALL_DATADIR}/cmake/guira")
install(TARGETS guira EXPORT guira-targets INCLUDES DESTINATION "${CMAKE_INSTALL_INCLUDEDIR}")
install(EXPORT guira-targets NAMESPACE guira:: DESTINATION "${package_dir}")
configure_file(cmake/guira-config.cmake.in package/guira-config.cmake @ONLY)
write_basic_package_version_file(package/guira-config-version.cmake
  COMPATIBILITY SameMajorVersion ARCH_INDEPENDENT)
install(FILES
  cmake/guira-usage.cmake
  "${PROJECT_BINARY_DIR}/package/guira-config.cmake"
  "${PROJECT_BINARY_DIR}/package/guira-config-version.cmake"
  DESTINATION "${package_dir}")

# Under lib/, since its flag is for one architecture.
file(RELATIVE_PATH pkgconfig_to_headers
  "${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig" "${CMAKE_INSTALL_FULL_INCLUDEDIR}")
guira_simd_flag(simd_flag)
configure_file(cmake/guira.pc.in package/guira.pc @ONLY)
install(FILES "${PROJECT_BINARY_DIR}/package/guira.pc" DESTINATION "${CMAKE_INSTALL_LIBDIR}/pkgconfig")
