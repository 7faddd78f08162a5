// The map under test, behind an interface, so that one small file holds all the instances of its templates.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>

#include <guira/options.hpp>

namespace guira::explore {

inline constexpr unsigned bucket_slots = 2;
inline constexpr unsigned stash_slots = 2;

inline constexpr unsigned version_bits = 3;

// In a row, with no write between.
inline constexpr unsigned reads_that_bias = 2;

// The low half decides the hash, so keys that differ in the high half alone collide in full.
using key_id = std::uint64_t;

// A key whose two positions lie in these eighths of the table: with four buckets, eighths 0 and 1 are bucket
// 0, and its first split gives eighth 1 to the child. Of keys with the same eighths, variants below 6 share
// one fingerprint, and 6 and 7 have another.
constexpr key_id key(unsigned first_eighth, unsigned second_eighth, unsigned variant = 0) {
  return 01000 + 0100 * first_eighth + 010 * second_eighth + variant;
}

using value_id = std::uint64_t;
inline constexpr value_id absent = 0;

// What a call saw of a key, and what it left there.
struct effect {
  key_id key = 0;
  value_id before = absent;
  value_id after = absent;

  bool operator==(const effect&) const = default;
};

// From the values that two keys have, those that they are to get.
using value_pair = std::array<value_id, 2>;
using pair_change = std::function<value_pair(value_pair)>;

class subject {
 public:
  virtual ~subject() = default;

  // Between the setup and the threads.
  virtual void get_ready() = 0;

  // Each of these returns the value that the key had.
  virtual value_id find(key_id key) = 0;
  virtual value_id find_in_batch(key_id key) = 0;
  // Fails if another callback gets to change or erase the entry meanwhile, or a view begins.
  virtual value_id visit(key_id key) = 0;
  virtual value_id update(key_id key, value_id value) = 0;
  virtual value_id upsert(key_id key, value_id value) = 0;
  virtual value_id upsert_in_batch(key_id key, value_id value) = 0;
  virtual value_id extract(key_id key) = 0;

  virtual bool insert(key_id key, value_id value) = 0;
  virtual bool insert_in_batch(key_id key, value_id value) = 0;
  virtual bool insert_through_view(key_id key, value_id value) = 0;

  // One compute() on the keys of `effects`, which it fills in as it goes, since it may throw half way.
  virtual void compute(std::array<effect, 2>& effects, const pair_change& change, bool through_view) = 0;

  // Through lock_all(): takes the key out and puts it back, which no other thread may notice, and fails if
  // anything else changes meanwhile.
  virtual value_id borrow(key_id key) = 0;

  virtual void for_each(const std::function<void(key_id, value_id)>& f) = 0;
  virtual void erase_if(const std::function<bool(key_id, value_id)>& doomed) = 0;
  virtual void reserve(std::size_t entries) = 0;
  virtual void shrink_to_fit() = 0;
  virtual std::size_t size() = 0;
  virtual statistics stats() = 0;

  // The calling thread's nth allocation from now on, counting from 1, throws.
  virtual void fail_allocation(unsigned nth) = 0;
  virtual std::size_t blocks_allocated() = 0;

  // Runs `meanwhile` with the key's bucket held.
  virtual void hold(key_id key, const std::function<void()>& meanwhile) = 0;

  // Runs `meanwhile` during a view.
  virtual void hold_all(const std::function<void()>& meanwhile) = 0;

  // From now on the hasher calls this with each key.
  virtual void watch_hasher(std::function<void(key_id)> watcher) = 0;
};

// Entries of four words, which lookups copy with no lock. A torn key or value fails the run.
std::unique_ptr<subject> make_optimistic_map(const options& chosen);

// Entries that are read in place under a shared lock. So does a value that is half written, moved or
// destroyed.
std::unique_ptr<subject> make_locked_map(const options& chosen);

// The same with no stored hashes, and with every bucket biased by get_ready().
std::unique_ptr<subject> make_biased_map(const options& chosen);

// Plain numbers, which scans copy with no lock too.
std::unique_ptr<subject> make_number_map(const options& chosen);

}  // namespace guira::explore
