guira_needs(guira-server CLI11 asio glibc)

# Its speed is measured, so it is compiled as a user would compile it.
set(CMAKE_UNITY_BUILD OFF)

# All but the sockets and the command line, so that tests can drive it directly.
add_library(guira_server_core STATIC parser.cpp session.cpp statistics.cpp store.cpp)
target_compile_definitions(guira_server_core PUBLIC GUIRA_VERSION="${PROJECT_VERSION}")
target_include_directories(guira_server_core PUBLIC "${CMAKE_CURRENT_SOURCE_DIR}")
target_link_libraries(guira_server_core PUBLIC guira::guira)

add_executable(guira-server heap_keeper.cpp main.cpp network.cpp)
target_link_libraries(guira-server PRIVATE guira_server_core guira_CLI11 guira_asio)
# The command line is read once, and optimising CLI11 takes longer than compiling the rest.
set_source_files_properties(main.cpp PROPERTIES COMPILE_OPTIONS -O0)

include(GNUInstallDirs)
install(TARGETS guira-server RUNTIME DESTINATION "${CMAKE_INSTALL_BINDIR}")
