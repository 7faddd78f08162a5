#include <unistd.h>

#include <CLI/CLI.hpp>
#include <algorithm>
#include <cctype>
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
  bool sizes_have_units = false;
  unsigned threads = 1;
  guira::replay::columns columns;
  guira::replay::replay_options options;

  CLI::App app("Replays a trace on guira::cache, and prints the hit ratio and throughput by cache size.",
               "guira-replay");
  app.footer(
      "Each request looks its key up, and inserts it on a miss.\n"
      "Columns may have commas, semicolons, tabs, | or spaces between them.\n"
      "Examples: xz -dc trace.txt.xz | guira-replay --sizes 1000,10000\n"
      "          guira-replay trace.csv --key-column url --size-column 3 --sizes 64M,1G");
  app.add_option("trace", path, "A file with one request a line (default, or -: standard input)");
  const auto not_empty = [](const std::string& column) {
    return column.empty() ? "give a number or a name" : "";
  };
  app.add_option("--key-column", columns.key, "The key's column: a number from 1, or a name in the header")
      ->type_name("COLUMN")
      ->check(not_empty);
  app.add_option("--size-column", columns.size,
                 "The column of sizes in bytes; the cache is then bounded in bytes")
      ->type_name("COLUMN")
      ->check(not_empty);
  app.add_flag("--whole-line", columns.whole_line, "Take each line as a key, even if it looks like columns");
  app.add_flag("--favour-small", options.favour_small,
               "With --size-column: aim at hits, and not at bytes served")
      ->needs("--size-column");
  const auto expand_unit = [&](std::string size) {
    const bool has_unit = !size.empty() && std::isalpha(static_cast<unsigned char>(size.back())) != 0;
    sizes_have_units |= has_unit;
    if (has_unit && !CLI::AsSizeValue(false)(size).empty())
      throw CLI::ValidationError(size + " is not a whole number with K, M, G or T");
    return size;
  };
  app.add_option("--sizes", sizes,
                 "Cache sizes with commas between: entries, or with --size-column bytes, such as 64M "
                 "(default: 1% to 50% of the keys)")
      ->delimiter(',')
      ->allow_extra_args(false)
      ->transform(expand_unit)
      ->check(CLI::Range(std::int64_t{1}, std::int64_t{1} << 60).description(""));
  app.add_option("--threads", threads, "Threads that share the cache and the requests")
      ->check(CLI::Range(1, 1024))
      ->capture_default_str();
  CLI11_PARSE(app, argc, argv);

  const auto too_many = [](std::uint64_t entries) { return entries > std::uint64_t{1} << 32; };
  if (columns.size.empty() && (sizes_have_units || std::ranges::any_of(sizes, too_many))) {
    std::cerr << "guira-replay: without --size-column, --sizes are entries: plain numbers up to 2^32.\n";
    return 2;
  }
  if (path.empty() && isatty(STDIN_FILENO) != 0) {
    std::cerr << "guira-replay: name a trace, or pipe one in. See --help.\n";
    return 2;
  }
  try {
    const guira::replay::trace input = guira::replay::read_trace(path.empty() ? "-" : path, columns);
    // Not on standard output, where scripts expect the report alone.
    for (const std::string& note : input.notes) std::cerr << "guira-replay: " << note << '\n';
    guira::replay::print_report(input, sizes, threads, options);
  } catch (const std::exception& error) {
    std::cerr << "guira-replay: " << error.what() << '\n';
    return 1;
  }
}
