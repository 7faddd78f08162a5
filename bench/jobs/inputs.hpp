// What each job is given, and the right answer. Answers come from the ids behind the keys, with no map.
#pragma once

#include <utility>
#include <variant>

#include "keys.hpp"

namespace guira::bench::jobs {

using number = std::uint64_t;
using row = std::pair<number, number>;

template <class Key>
struct stream {
  std::vector<std::uint32_t> ids;
  std::vector<key_view<Key>> keys;
  std::vector<char> text;  // string keys lie here one after another, as in a file that was read
  std::size_t distinct = 0;
};

template <class Key>
struct counting : stream<Key> {};
struct interning : stream<std::string> {};
struct deduplicating : stream<number> {};

struct joining {
  std::vector<row> rows;
  std::vector<number> probes;
  number matched_sum = 0;
};

using input = std::variant<counting<number>, counting<std::string>, interning, deduplicating, joining>;

struct job {
  std::string name;
  input (*make_input)(double scale);
};

std::vector<job> all_jobs();

}  // namespace guira::bench::jobs
