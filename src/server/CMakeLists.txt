guira_needs(guira-server CLI11 glibc)

# The items and the commands on them.
add_library(guira_server_store STATIC statistics.cpp store/housekeeper.cpp store/item_table.cpp store/store.cpp)
target_compile_definitions(guira_server_store PUBLIC GUIRA_VERSION="${PROJECT_VERSION}")
target_include_directories(guira_server_store PUBLIC "${CMAKE_CURRENT_SOURCE_DIR}")
target_link_libraries(guira_server_store PUBLIC guira::guira)

# Bytes in and bytes out, with no socket, so that tests can drive it directly.
add_library(guira_server_protocol STATIC
  protocol/binary_parser.cpp protocol/binary_protocol.cpp protocol/line_reader.cpp protocol/meta_parser.cpp
  protocol/meta_protocol.cpp protocol/reports.cpp protocol/session.cpp protocol/text_parser.cpp
  protocol/text_protocol.cpp)
target_link_libraries(guira_server_protocol PUBLIC guira_server_store)

add_library(guira_server_system STATIC
  system/account.cpp system/address.cpp system/connection.cpp system/listeners.cpp system/process.cpp
  system/server.cpp system/worker.cpp)
target_link_libraries(guira_server_system PUBLIC guira_server_protocol)

# The command line is read once, and optimising CLI11 takes longer than compiling the rest.
add_library(guira_server_command_line STATIC command_line.cpp)
target_link_libraries(guira_server_command_line PRIVATE guira_CLI11)
target_compile_definitions(guira_server_command_line PRIVATE GUIRA_VERSION="${PROJECT_VERSION}")
target_compile_options(guira_server_command_line PRIVATE -O0)

add_executable(guira-server main.cpp)
# The unoptimised part comes last, since the linker keeps the first copy of each inline function.
target_link_libraries(guira-server PRIVATE
  guira_server_system guira_server_protocol guira_server_store guira_server_command_line)

include(GNUInstallDirs)
install(TARGETS guira-server RUNTIME DESTINATION "${CMAKE_INSTALL_BINDIR}")
install(FILES guira-server.service DESTINATION lib/systemd/system)
