#include <exception>

#include "command_line.hpp"
#include "log.hpp"
#include "system/server.hpp"

int main(int argc, char** argv) try {
  using namespace guira::server;
  const std::variant<settings, int> chosen = read_command_line(argc, argv);
  if (const int* const status = std::get_if<int>(&chosen)) return *status;
  serve(std::get<settings>(chosen));
  return 0;
} catch (const std::exception& failure) {
  guira::server::log(failure.what());
  return 1;
}
