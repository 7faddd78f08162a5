// The commands that all three protocols come down to, and their results.
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include <guira/detail/platform/function_ref.hpp>

#include "store/clock.hpp"
#include "store/item.hpp"

namespace guira::server {

enum class outcome : std::uint8_t {
  done,
  not_found,
  not_stored,  // the item was there for an add, absent for another mode, or would grow too large
  wrong_cas,
  not_a_number,
  out_of_memory,
};

struct read_command {
  std::string_view key;
  std::optional<exptime> touch = {};  // a new expiry
  bool notes_access = true;

  // Against stampedes, one reader wins the task of fetching the value anew, and the others are told so.
  bool can_win = false;                    // if the item is stale, or in the two cases below
  std::optional<exptime> create = {};      // on a miss, store an empty item that expires then
  std::optional<exptime> win_before = {};  // if the item expires earlier than this
  bool wins_by_touched_deadline = false;   // that test comes after `touch`
};

// What a read found, as it was before the read changed it. It is valid during the reader's call only.
struct reading {
  const item& held;
  bool created = false;
  bool won = false;
};
using reader = detail::function_ref<void(const reading&)>;

enum class read_result : std::uint8_t { hit, miss, expired };

enum class write_mode : std::uint8_t { set, add, replace, append, prepend };

struct write_command {
  write_mode mode = write_mode::set;
  std::string_view key = {};
  std::string_view value = {};
  std::uint32_t flags = 0;
  exptime expiry = 0;
  std::optional<std::uint64_t> cas = {};  // an add ignores it
  bool stale_if_outdated = false;         // with an older token than the item's, store the value as stale
  bool base64_key = false;
  shared_value block = {};  // if it is not empty, it holds `value`, and the item may keep it
};

struct write_result {
  outcome status;
  std::uint64_t cas = 0;
};

struct erase_command {
  std::string_view key;
  std::optional<std::uint64_t> cas = {};
  bool only_marks_stale = false;
  std::optional<exptime> touch = {};  // of the stale item
};

struct count_command {
  std::string_view key = {};
  bool up = true;
  std::uint64_t delta = 1;
  std::optional<std::uint64_t> cas = {};
  std::optional<exptime> touch = {};
  std::optional<exptime> create = {};  // on a miss, store `initial`, to expire then
  std::uint64_t initial = 0;
};

struct count_result {
  outcome status;
  std::uint64_t number = 0;
  std::uint64_t cas = 0;
  time_point deadline = never;  // before the command
  bool created = false;
};

// Where a protocol takes a token of zero to mean none.
inline std::optional<std::uint64_t> unless_zero(std::uint64_t cas) {
  return cas != 0 ? std::optional(cas) : std::nullopt;
}

}  // namespace guira::server
