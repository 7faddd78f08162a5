#include <unistd.h>

#include <CLI/CLI.hpp>
#include <chrono>
#include <cstdint>
#include <exception>
#include <iomanip>
#include <iostream>
#include <string>
#include <vector>

#include "count.hpp"

namespace {

using namespace guira::wordcount;

// A binary file's words must not drive the terminal.
std::string with_controls_escaped(std::string_view word) {
  constexpr std::string_view digits = "0123456789abcdef";
  std::string shown;
  for (const char byte : word) {
    const auto code = static_cast<unsigned char>(byte);
    if (code < ' ' || code == 0x7f) {
      shown += {'\\', 'x', digits[code / 16], digits[code % 16]};
    } else {
      shown += byte;
    }
  }
  return shown;
}

// The words go to standard output, and all else to standard error.
int count_and_print(const std::vector<std::string>& paths, std::size_t top, unsigned threads) {
  const auto start = std::chrono::steady_clock::now();
  block_reader reader({paths.begin(), paths.end()});
  const word_counts counts = count_words(reader, top, threads);
  const std::chrono::duration<double> time = std::chrono::steady_clock::now() - start;

  const bool terminal = isatty(STDOUT_FILENO) != 0;
  for (const auto& [word, count] : counts.most_frequent) {
    std::cout << std::setw(10) << count << ' ' << (terminal ? with_controls_escaped(word) : word) << '\n';
  }
  if (!std::cout.flush()) throw std::runtime_error("cannot write the counts");

  const reading_report& report = reader.report();
  std::cerr << "words: " << counts.words << ", distinct: " << counts.distinct_words
            << ", files: " << report.files << ", bytes: " << report.bytes << ", threads: " << counts.threads
            << ", probe: " << counts.simd_target << ", seconds: " << std::fixed << std::setprecision(2)
            << time.count() << '\n';
  for (const std::string& warning : report.warnings) std::cerr << "guira-wordcount: " << warning << '\n';
  for (const std::string& error : report.errors) std::cerr << "guira-wordcount: " << error << '\n';
  return report.errors.empty() ? 0 : 1;
}

}  // namespace

int main(int argc, char** argv) {
  std::vector<std::string> paths = {"/usr/include"};
  std::size_t top = 20;
  bool all = false;
  unsigned threads = 0;

  CLI::App app("Counts words on all cores through one guira::map, and prints the most frequent.",
               "guira-wordcount");
  app.footer(
      "Words are the bytes between ASCII white space; nothing is decoded, not even a byte-order mark.\n"
      "Within folders, links are not followed. If anything cannot be read, the rest is counted and the\n"
      "exit status is 1.");
  app.add_option("paths", paths, "Files and folders, or - for standard input")->capture_default_str();
  auto* const top_option = app.add_option("--top", top, "How many words to print")
                               ->check(CLI::NonNegativeNumber.description(""))
                               ->capture_default_str();
  app.add_flag("--all", all, "Print every word")->excludes(top_option);
  app.add_option("--threads", threads, "Threads that count (default: one a core)")->check(CLI::Range(1, 256));
  CLI11_PARSE(app, argc, argv);

  try {
    return count_and_print(paths, all ? SIZE_MAX : top, threads);
  } catch (const std::exception& error) {
    std::cerr << "guira-wordcount: " << error.what() << '\n';
    return 1;
  }
}
