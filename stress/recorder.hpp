// Makes random calls on a few keys that several threads share, records them, and checks the histories.
#pragma once

#include <atomic>
#include <cstdint>
#include <vector>

#include "harness.hpp"
#include "history.hpp"
#include "subject.hpp"

namespace stress {

class recorder {
 public:
  // At most this many threads share a key, which bounds the checker's search.
  static constexpr unsigned threads_a_team = 8;
  static constexpr unsigned keys_a_team = 16;

  static std::size_t keys_for(unsigned threads) {
    return std::size_t{(threads + threads_a_team - 1) / threads_a_team} * keys_a_team;
  }

  // `keys` holds keys_for(threads) keys that are absent from the map and that nobody else writes.
  recorder(subject& map, const std::vector<std::uint64_t>& keys, unsigned threads);

  void make_a_call(worker& self);

  // Between rounds: fails unless each key's history since the last check is linearizable.
  void check(run& run);

  // As of the last check.
  std::size_t keys_present() const;

 private:
  // Each key has its own clock, so recording orders no calls but those on one key.
  struct alignas(64) recorded_key {
    std::uint64_t key = 0;
    content at_last_check = absent;
    std::atomic<std::uint64_t> clock{1};

    // acq_rel, pairing with every other tick: a call that ends before another begins happens before it.
    std::uint64_t tick() { return clock.fetch_add(1, std::memory_order_acq_rel); }
  };

  event timed(recorded_key& target, call what, unsigned thread);
  void find_a_batch(unsigned thread, unsigned first_place);
  recorded_key& key_of(unsigned thread, unsigned place);
  std::vector<event>& log_of(unsigned thread, unsigned place);

  subject& map_;
  unsigned threads_;
  std::vector<recorded_key> keys_;
  std::vector<std::vector<event>> logs_;
};

}  // namespace stress
