// libFuzzer's entry: in any of the three protocols, any bytes must get the same replies however they are cut
// into reads and writes, and must not get past the limits.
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

std::string replies_to(std::string_view input, std::size_t cut) {
  settings config;
  config.max_value_size = value_limit;
  config.threads = 1;
  service shared(config, {[] { return time_point(std::chrono::hours(1)); },
                          [] { return std::chrono::sys_days(std::chrono::year(2027) / 1 / 1); }});
  thread_state thread(shared, 0);
  conversation client(thread);
  std::string replies = client.say(input, cut);

  require(client.most_unsent() <= max_unsent_size + max_line_size, "unsent replies are within the limit");
  shared.items.for_each([](item_table::item_id, const item& held) {
    require(!held.key().empty() && held.key().size() <= max_key_size, "keys are within the limit");
    require(held.value().size() <= value_limit, "values are within the limit");
  });
  return replies;
}

// Statistics tell of the process, and listings come in the order of a randomly seeded hash.
bool differs_from_run_to_run(std::string_view replies) {
  return std::ranges::any_of(std::array{"rusage_user", "key=", "ITEM "},
                             [&](const char* mark) { return replies.find(mark) != std::string_view::npos; });
}

}  // namespace
}  // namespace guira::server

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace guira::server;
  const std::string_view input(reinterpret_cast<const char*>(data), size);
  const std::string whole = replies_to(input, std::string_view::npos);
  const std::string in_pieces = replies_to(input, 1 + size % 7);
  require(whole == in_pieces || differs_from_run_to_run(whole), "cuts do not change the replies");
  return 0;
}
