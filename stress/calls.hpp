// The map's calls on one key, each reduced to what it found and what it left behind.
#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <string_view>

namespace stress {

// What a key holds: a value from 1 up to 2^value_bits - 1, or one of the marks below.
using content = std::uint64_t;
inline constexpr int value_bits = 44;

inline constexpr content absent = 0;
inline constexpr content some_value = ~content{0};    // present, but the call does not tell with what
inline constexpr content unchanged = some_value - 1;  // left by a call that wrote nothing
inline constexpr content one_more = some_value - 2;   // as an argument: the value found, plus one
inline constexpr content not_known = some_value - 3;  // at the start of an excerpt of a history

enum class call : std::uint8_t {
  find,
  contains,
  visit,
  find_batch,
  insert,
  try_emplace,
  insert_batch,
  find_or_insert,
  insert_or_assign,
  upsert,
  compute_store,
  update,
  erase,
  erase_if,
  erase_if_declined,
  extract,
  compute_erase,
};

inline constexpr std::array<std::string_view, 17> call_names = {
    "find",           "contains",         "visit",  "find_batch", "insert", "try_emplace", "insert_batch",
    "find_or_insert", "insert_or_assign", "upsert", "compute",    "update", "erase",       "erase_if",
    "erase_if",       "extract",          "compute"};

inline constexpr std::array reading_calls = {call::find, call::contains, call::visit};
inline constexpr std::array adding_calls = {call::insert,         call::try_emplace,      call::insert_batch,
                                            call::find_or_insert, call::insert_or_assign, call::upsert,
                                            call::compute_store};
inline constexpr std::array incrementing_calls = {call::update, call::upsert, call::compute_store};
inline constexpr std::array removing_calls = {call::erase, call::erase_if, call::extract,
                                              call::compute_erase};
// Those that write, or might have, and leave a present key present.
inline constexpr std::array keeping_calls = {
    call::insert, call::try_emplace,   call::insert_batch, call::find_or_insert,   call::insert_or_assign,
    call::upsert, call::compute_store, call::update,       call::erase_if_declined};

// An insert that met table_full saw the key absent and left it unchanged.
struct outcome {
  content saw = absent;
  content left = unchanged;
};

// Whether a sequential map whose key holds `held` could have shown `saw`.
constexpr bool could_show(content held, content saw) {
  if (held == not_known) return true;
  if (held == some_value || saw == some_value) return held != absent && saw != absent;
  return held == saw;
}

inline std::string_view name_of(call what) { return call_names[static_cast<std::size_t>(what)]; }

inline std::string describe(content what) {
  return what == absent ? "nothing" : what == some_value ? "a value" : std::to_string(what);
}

}  // namespace stress
