// The map's calls on one key, each reduced to what it found and what it left behind.
#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <string_view>

#include "linearizability.hpp"

namespace stress {

using linearizability::absent;
using linearizability::content;
using linearizability::could_show;
using linearizability::not_known;
using linearizability::outcome;  // an insert that met table_full saw the key absent and left it unchanged
using linearizability::some_value;
using linearizability::unchanged;

// Values run from 1 to 2^value_bits - 1.
inline constexpr int value_bits = 44;

// As an argument: the value found, plus one.
inline constexpr content one_more = content{1} << 63;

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
  compute_batch,
};

inline constexpr std::array<std::string_view, 18> call_names = {
    "find",           "contains",         "visit",   "find_batch",   "insert", "try_emplace", "insert_batch",
    "find_or_insert", "insert_or_assign", "upsert",  "compute",      "update", "erase",       "erase_if",
    "erase_if",       "extract",          "compute", "compute_batch"};

inline constexpr std::array reading_calls = {call::find, call::contains, call::visit};
inline constexpr std::array adding_calls = {call::insert,         call::try_emplace,      call::insert_batch,
                                            call::find_or_insert, call::insert_or_assign, call::upsert,
                                            call::compute_store,  call::compute_batch};
inline constexpr std::array incrementing_calls = {call::update, call::upsert, call::compute_store,
                                                  call::compute_batch};
inline constexpr std::array removing_calls = {call::erase, call::erase_if, call::extract,
                                              call::compute_erase};
// Those that write, or might have, and leave a present key present.
inline constexpr std::array keeping_calls = {
    call::insert, call::try_emplace,   call::insert_batch, call::find_or_insert,    call::insert_or_assign,
    call::upsert, call::compute_store, call::update,       call::erase_if_declined, call::compute_batch};

inline std::string_view name_of(call what) { return call_names[static_cast<std::size_t>(what)]; }

inline std::string describe(content what) {
  return what == absent ? "nothing" : what == some_value ? "a value" : std::to_string(what);
}

}  // namespace stress
