// libFuzzer's entry: any bytes must get the same replies however they are cut into reads, and parsing them
// must keep the parser's promises.
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <string>

#include "conversation.hpp"

namespace guira::server {
namespace {

constexpr std::size_t value_limit = 64;

void require(bool holds, const char* promise) {
  if (holds) return;
  std::fprintf(stderr, "Broken: %s\n", promise);
  std::abort();
}

// Returns how much of the input comes before the first stats command, whose reply differs from run to run.
std::size_t check_parser(std::string_view input) {
  parser subject(value_limit);
  std::size_t position = 0;
  while (true) {
    const std::string_view rest = input.substr(position);
    const parse_result result = subject.parse(rest);
    require(result.consumed <= rest.size(), "it consumes only what it was given");
    if (!result.parsed) return input.size();
    require(result.consumed > 0, "each request makes progress");
    const request& parsed = *result.parsed;
    if (parsed.name == command::stats) return position;
    position += result.consumed;
    if (parsed.error != fault::none) continue;
    require(parsed.data.size() <= value_limit, "values are within the limit");
    for (std::string_view keys = parsed.key; !keys.empty();) {
      require(take_word(keys).size() <= max_key_size, "keys are within the limit");
    }
  }
}

std::string replies_to(std::string_view input, std::size_t read_size) {
  settings config;
  config.max_value_size = value_limit;
  config.threads = 1;
  service shared(config, [] { return std::chrono::steady_clock::time_point(std::chrono::hours(1)); });
  return conversation(shared).say(input, read_size);
}

}  // namespace
}  // namespace guira::server

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace guira::server;
  std::string_view input(reinterpret_cast<const char*>(data), size);
  input = input.substr(0, check_parser(input));
  require(replies_to(input, size) == replies_to(input, 1 + size % 7), "cuts do not change the replies");
  return 0;
}
