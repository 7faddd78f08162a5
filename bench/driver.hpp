// A map as the workloads see it: calls in bulk, so that the virtual call is paid once for thousands.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

#include "keys.hpp"

namespace guira::bench {

// How a map is to be constructed. Only maps that can choose their load heed the last two.
struct sizing {
  std::size_t capacity = 0;    // entries to reserve; none means "start as small as you can"
  std::optional<double> load;  // the load factor at `capacity` entries
  bool fixed = false;          // throw out_of_room rather than grow
};

struct out_of_room : std::runtime_error {
  out_of_room() : std::runtime_error("the map does not reach this load") {}
};

struct tally {
  std::uint64_t calls = 0;
  std::uint64_t found = 0;
  std::uint64_t wrong_values = 0;
  std::uint64_t inserted = 0;
  std::uint64_t erased = 0;

  tally& operator+=(const tally& other) {
    calls += other.calls;
    found += other.found;
    wrong_values += other.wrong_values;
    inserted += other.inserted;
    erased += other.erased;
    return *this;
  }
};

// The calls that a driver makes for one call of find, find_batches, mix or count.
inline constexpr std::size_t calls_per_burst = 2048;
inline constexpr std::size_t batch_size = 256;

class driver {
 public:
  virtual ~driver() = default;

  // The entries numbered from `begin` up to `end`.
  virtual tally insert(std::uint64_t begin, std::uint64_t end) = 0;
  virtual tally erase(std::uint64_t begin, std::uint64_t end) = 0;

  virtual tally find(uniform_ids ids, random_bits& random) = 0;
  virtual tally find_batches(uniform_ids ids, random_bits& random) = 0;

  // Lookups and writes; half of the writes are inserts and half are erases.
  virtual tally mix(uniform_ids& ids, unsigned write_percent, random_bits& random) = 0;
  virtual tally mix(streamed_ids& ids, unsigned write_percent, random_bits& random) = 0;

  // These two are for a map whose `abilities` have them. count() upserts entries that are present, and sum()
  // adds up the numbers in all values.
  virtual tally count(streamed_ids& entries) = 0;
  virtual std::uint64_t sum() = 0;

  virtual std::size_t size() = 0;
};

enum class entry_kind { integers, string_keys, large_values, pointer_values };

enum class thread_safety { concurrent, one_thread };

struct abilities {
  bool hold_pointers = false;
  bool upsert = false;
  bool scan = false;
};

struct map_info {
  std::string name;
  // `entries` bounds the entry numbers of string keys. Null for a peer that was not built.
  std::unique_ptr<driver> (*make)(entry_kind, const sizing&, std::size_t entries) = nullptr;
  thread_safety safety = thread_safety::concurrent;
  std::string note;  // why it was not built, or what a reader of its figures should know
  abilities can{};
};

// Filled before main() starts, by the registrations in adapter.hpp.
inline std::vector<map_info>& registered_maps() {
  static std::vector<map_info> maps;
  return maps;
}

// Outside adapters are linked last, so one of them takes the place of a built-in peer with its name.
inline void register_map(map_info map) {
  std::erase_if(registered_maps(), [&](const map_info& known) { return known.name == map.name; });
  registered_maps().push_back(std::move(map));
}

}  // namespace guira::bench
