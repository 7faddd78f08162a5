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

add_executable(guira-server command_line.cpp main.cpp)
target_link_libraries(guira-server PRIVATE guira_server_system guira_CLI11)
# The command line is read once, and optimising CLI11 takes longer than compiling the rest.
target_compile_options(guira-server PRIVATE -O0)

include(GNUInstallDirs)
install(TARGETS guira-server RUNTIME DESTINATION "${CMAKE_INSTALL_BINDIR}")
install(FILES guira-server.service DESTINATION lib/systemd/system)
