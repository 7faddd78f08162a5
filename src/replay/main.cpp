#include <unistd.h>

#include <CLI/CLI.hpp>
#include <cstdint>
#include <exception>
#include <iostream>
#include <string>
#include <vector>

#include "report.hpp"
#include "trace.hpp"

int main(int argc, char** argv) {
  std::string path;
  std::vector<std::size_t> sizes;
  unsigned threads = 1;

  CLI::App app("Replays a trace on guira::cache, and prints the hit ratio and throughput by cache size.",
               "guira-replay");
  app.footer(
      "Each request looks its key up, and inserts it on a miss.\n"
      "Example: xz -dc trace.txt.xz | guira-replay --sizes 1000,10000");
  app.add_option("trace", path, "A file with one key a line (default, or -: standard input)");
  app.add_option("--sizes", sizes,
                 "Cache sizes in entries, with commas between (default: 1% to 50% of the keys)")
      ->delimiter(',')
      ->allow_extra_args(false)
      ->check(CLI::Range(std::int64_t{1}, std::int64_t{1} << 32));
  app.add_option("--threads", threads, "Threads that share the cache and the requests")
      ->check(CLI::Range(1, 1024))
      ->capture_default_str();
  CLI11_PARSE(app, argc, argv);

  if (path.empty() && isatty(STDIN_FILENO) != 0) {
    std::cerr << "guira-replay: name a trace, or pipe one in. See --help.\n";
    return 2;
  }
  try {
    guira::replay::print_report(guira::replay::read_trace(path.empty() ? "-" : path), sizes, threads);
  } catch (const std::exception& error) {
    std::cerr << "guira-replay: " << error.what() << '\n';
    return 1;
  }
}
