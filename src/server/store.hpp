// memcached's operations on a guira::cache. Each is atomic, and any thread may call any of them.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <string_view>

#include "parser.hpp"
#include "settings.hpp"

namespace guira::server {

enum class outcome : std::uint8_t { stored, not_stored, exists, not_found, not_a_number, out_of_memory };

struct item_view {
  std::string_view key;
  std::string_view value;
  std::uint32_t flags;
  std::uint64_t cas;
};

// Times are the protocol's: 0 is never, up to 30 days counts from now, more is a Unix time.
class store {
 public:
  using clock_function = std::function<std::chrono::steady_clock::time_point()>;
  // The item is valid during the call only.
  using reader = std::function<void(const item_view&)>;

  struct usage {
    std::size_t items;
    std::size_t bytes;
    std::uint64_t evictions;
    std::uint64_t expirations;
  };

  // An empty `clock` is the steady clock.
  store(const settings& config, clock_function clock);
  ~store();

  // These two show the item to `read`, and say whether there was one. touch gives it a new expiry.
  bool get(std::string_view key, const reader& read);
  bool touch(std::string_view key, std::int64_t exptime, const reader& read = {});
  // set, add, replace, append, prepend or cas.
  outcome write(const request& order);
  // incr or decr. If that is `stored`, `result` is the new number.
  outcome adjust(const request& order, std::uint64_t& result);
  bool erase(std::string_view key);
  // Drops every item at that time, or now if it is 0. Replaces a flush that is not yet due.
  void flush(std::int64_t exptime);

  // Allocates anew the small items that stand in mostly unused memory, which lets malloc pack them.
  void gather_scattered_items();

  usage current_usage();
  void reset_usage_counts();

 private:
  struct state;
  std::unique_ptr<state> state_;
};

}  // namespace guira::server
