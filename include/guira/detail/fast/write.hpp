// Writes to one key or two. The inline paths lock only homes that have the key, or have room for it. They
// only try those locks, so their order does not matter. Every other case goes to the engine's writer.
#pragma once

#include <guira/detail/fast/prefetch.hpp>
#include <guira/detail/fast/second_bucket.hpp>

namespace guira::detail {

// An inline path inserts nothing if the table is due to grow, or if the home has keys away, which the engine
// may move back first.
template <table_config Config>
GUIRA_INLINE bool takes_new_key(const table_state<Config>& table, bucket_state home) noexcept {
  return home.free_slots() != 0 && home.away() == 0 && !table.counts.is_alarm_raised();
}

// The guard of a key's home that an inline path has locked.
template <table_config Config, std::size_t KeyCount = 1>
class fast_home {
  using sync = typename Config::sync;
  using state = table_state<Config>;

 public:
  GUIRA_INLINE fast_home(state& table, const bucket_snapshot<sync>& seen, mixed_hash hash) noexcept
      : table_(table), hash_(hash) {
    table.buckets.adopt_lock(held_, seen.place, seen.state);
  }

  GUIRA_INLINE ~fast_home() {
    erased_ ? finish_erase(table_, held_.header, held_.slots, held_.state.control, held_.state.tags, index_,
                           hash_)
            : held_.unlock_inline();
  }

  // Whether one of these slots has the key.
  template <class K>
  GUIRA_INLINE bool find(unsigned slots, const K& key) {
    slots = table_.keys.first_with_key(held_.slots, slots, key, hash_);
    if (slots == 0) return false;
    index_ = lowest_index(slots);
    return true;
  }

  GUIRA_INLINE cursor<Config, KeyCount> on_entry() noexcept {
    void* const entry = held_[index_];
    if (entry == nullptr) unreachable();  // lets the compiler drop the cursor's test
    return {table_, entry, erased_, hash_};
  }
  GUIRA_INLINE cursor<Config, KeyCount> on_free_slot() noexcept {
    index_ = held_.choose_slot(held_.state.free_slots(), hash_);
    return {table_, held_, index_, erased_, hash_};
  }

 private:
  // It takes the bucket in pieces, so that the caller can keep those in registers.
  GUIRA_NOINLINE static void finish_erase(state& table, bucket_header<sync>* header, char* slots,
                                          control_word control, std::uint64_t tags, unsigned index,
                                          mixed_hash hash) noexcept {
    locked_bucket<sync> held;
    table.buckets.adopt_lock(held, {0, header, slots, &layout_of<Config>},
                             {&layout_of<Config>, control, tags});
    table.note_erase(held, index);
    const bool has_away = held.state.away() != 0;
    held.unlock_inline();
    if (frame_slot* const slot = has_away || !table.spill.is_empty() ? table.gate.try_enter() : nullptr)
      upkeep(typename state::slow_call(table, {*slot, false}).in).after_erase(hash, true, has_away);
  }

  state& table_;
  mixed_hash hash_;
  locked_bucket<sync> held_;
  unsigned index_ = 0;
  bool erased_ = false;
};

// Tells the engine whether a slot has a key. It is a class so that all callbacks share its code.
template <table_config Config, class K>
struct key_test {
  bool operator()(void* slot) const { return table.keys.holds_key(table.slot_at(slot), key, hash); }

  table_state<Config>& table;
  const K& key;
  mixed_hash hash;
};

// One key, held by the engine's writer.
template <table_config Config, class K>
struct engine_write {
  engine_write(table_state<Config>& table, const call<typename Config::engine>& in, const K& key,
               mixed_hash hash, intent wanted)
      : test{table, key, hash},
        keys{{hash, test}},
        holder(in, wanted != intent::change ? &table.growth : nullptr, keys, wanted) {}

  key_test<Config, K> test;
  held_key<typename Config::sync> keys[1];
  writer<typename Config::engine> holder;
  typename Config::slot staging;
};

// Holds a key that the inline path could not. It is a class so that all callbacks share its code.
template <table_config Config, class K>
class slow_write {
 public:
  GUIRA_NOINLINE slow_write(table_state<Config>& table, const K& key, mixed_hash hash, intent wanted)
      : slow_(table), hash_(hash), by_engine_(!second_.try_hold(table, key, hash, wanted != intent::change)) {
    if (by_engine_) std::construct_at(&engine_, table, slow_.in, key, hash, wanted);
  }
  GUIRA_NOINLINE ~slow_write() { by_engine_ ? std::destroy_at(&engine_) : second_.finish(slow_.in, hash_); }

  GUIRA_INLINE cursor<Config> open(table_state<Config>& table) noexcept {
    return by_engine_ ? cursor<Config>(table, engine_.holder, engine_.keys[0], engine_.staging)
                      : second_.open(table, hash_);
  }

 private:
  typename table_state<Config>::slow_call slow_;
  second_bucket_write<Config> second_;
  mixed_hash hash_;
  bool by_engine_;
  union {
    engine_write<Config, K> engine_;
  };
};

template <class K, table_config Config, std::invocable<cursor<Config>&> F>
GUIRA_NOINLINE auto write_slowly(table_state<Config>& table, key_parameter<K> key, mixed_hash hash,
                                 intent wanted, F& f) {
  slow_write<Config, K> write(table, key, hash, wanted);
  cursor<Config> at = write.open(table);
  return f(at);
}

// Calls f(cursor&) once, with the key held, and returns what f returns. Each branch has its own guard
// objects, so that the compiler need not keep one branch's state alive in another.
//
// The user's code has run since a batch hashed its key, and may have changed the key. So unless an equal
// key is found, it is hashed again.
template <intent Intent = intent::any, table_config Config, class K, std::invocable<cursor<Config>&> F>
GUIRA_INLINE auto write_key(table_state<Config>& table, const K& key, F f,
                            const located_key<typename Config::sync>* known = nullptr) {
  const mixed_hash hash = known != nullptr ? known->hash : table.keys.hash_of(key);
  frame_slot* const slot = table.gate.try_enter();
  if (const shape_stamp now = known != nullptr ? known->home.stamp : table.buckets.stamp();
      GUIRA_LIKELY(slot != nullptr && now.is_fast())) {
    const auto seen = known != nullptr ? known->home
                                       : bucket_snapshot<typename Config::sync>{
                                             now, Intent == intent::change ? table.probe_home(now, hash)
                                                                           : table.fetch_home(now, hash)};
    if (const unsigned matches = known != nullptr ? known->matching_bytes >> layout_of<Config>.first_tag_byte
                                                  : seen.state.matches(hash);
        matches != 0) {
      if constexpr (Intent == intent::change) seen.place.prefetch_slots_for(hash);
      if (GUIRA_LIKELY(table.buckets.try_lock(seen))) {
        fast_home home(table, seen, hash);
        if (const frame inside = table.gate.occupy(slot); GUIRA_LIKELY(home.find(matches, key))) {
          cursor<Config> at = home.on_entry();
          return f(at);
        }
      }
    } else if constexpr (Intent == intent::change) {
      if (GUIRA_LIKELY(!seen.state.may_be_away(hash) && table.buckets.is_unchanged(seen))) {
        const frame inside = table.gate.occupy(slot);
        bool erased = false;
        cursor<Config> at(table, nullptr, erased);
        return f(at);
      }
    } else {
      if (known == nullptr) table.prefetch_second_if_crowded(now, hash);
      if (GUIRA_LIKELY(takes_new_key(table, seen.state) &&
                       (known == nullptr || table.keys.hash_of(key) == hash) &&
                       table.buckets.try_lock(seen))) {
        fast_home home(table, seen, hash);
        const frame inside = table.gate.occupy(slot);
        cursor<Config> at = home.on_free_slot();
        return f(at);
      }
    }
  }
  auto copy = f;  // made only now, so that the inline path can keep what f captures in registers
  return write_slowly<K>(table, key, known != nullptr ? table.keys.hash_of(key) : hash, Intent, copy);
}

template <class A, class B, table_config Config, std::invocable<pair_cursor<Config>&, pair_cursor<Config>&> F>
GUIRA_NOINLINE auto write_pair_slowly(table_state<Config>& table, key_parameter<A> a, mixed_hash hash_a,
                                      key_parameter<B> b, mixed_hash hash_b, F& f) {
  const typename table_state<Config>::slow_call slow(table);
  const key_test<Config, A> test_a{table, a, hash_a};
  const key_test<Config, B> test_b{table, b, hash_b};
  held_key<typename Config::sync> keys[] = {{hash_a, test_a}, {hash_b, test_b}};
  keys[1].is_duplicate = hash_a == hash_b && table.keys.are_known_equal(a, b);
  writer holder(slow.in, &table.growth, keys);
  typename Config::slot staging[2];
  pair_cursor<Config> on_a(table, holder, keys[0], staging[0]);
  pair_cursor<Config> on_b(table, holder, keys[1], staging[1]);
  return f(on_a, keys[1].is_duplicate ? on_a : on_b);
}

// Calls f(cursor&, cursor&) once, with both keys held. Keys that are known to be equal get the same cursor.
// Inline, one key must be in its home, since the table may have to grow between two inserts.
template <table_config Config, class A, class B, std::invocable<pair_cursor<Config>&, pair_cursor<Config>&> F>
GUIRA_INLINE auto write_pair(table_state<Config>& table, const A& a, const B& b, F f) {
  const mixed_hash hash_a = table.keys.hash_of(a);
  const mixed_hash hash_b = table.keys.hash_of(b);
  frame_slot* const slot = table.gate.try_enter();
  if (const shape_stamp now = table.buckets.stamp(); GUIRA_LIKELY(slot != nullptr && now.is_fast())) {
    const bucket<typename Config::sync> place_b = table.fetch_home(now, hash_b);
    const bucket_snapshot<typename Config::sync> seen_a{now, table.fetch_home(now, hash_a)};
    const bucket_snapshot<typename Config::sync> seen_b{now, place_b};
    const auto is_fast_case = [&](bool has_a, bool has_b) GUIRA_INLINE_LAMBDA {
      return has_a ? has_b || takes_new_key(table, seen_b.state)
                   : has_b && takes_new_key(table, seen_a.state);
    };
    const unsigned matches_a = seen_a.state.matches(hash_a);
    const unsigned matches_b = seen_b.state.matches(hash_b);
    if (GUIRA_LIKELY(is_fast_case(matches_a != 0, matches_b != 0) && table.buckets.try_lock(seen_a))) {
      if (fast_home<Config, 2> home_a(table, seen_a, hash_a); GUIRA_LIKELY(table.buckets.try_lock(seen_b))) {
        fast_home<Config, 2> home_b(table, seen_b, hash_b);
        const frame inside = table.gate.occupy(slot);
        const bool has_a = home_a.find(matches_a, a);
        const bool has_b = home_b.find(matches_b, b);
        if (GUIRA_LIKELY(is_fast_case(has_a, has_b))) {
          pair_cursor<Config> on_a = has_a ? home_a.on_entry() : home_a.on_free_slot();
          pair_cursor<Config> on_b = has_b ? home_b.on_entry() : home_b.on_free_slot();
          return f(on_a, on_b);
        }
      }
    }
  }
  auto copy = f;  // as in write_key()
  return write_pair_slowly<A, B>(table, a, hash_a, b, hash_b, copy);
}

}  // namespace guira::detail
