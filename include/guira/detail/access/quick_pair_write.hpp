// The quick path of a write to two keys with different homes. One key must be in its home. The other must be
// in its home too, or be absent from a home that has room. The locks are only tried and never waited for, so
// their order does not matter.
#pragma once

#include <concepts>

#include <guira/detail/access/cursor.hpp>
#include <guira/detail/access/reader.hpp>

namespace guira::detail {

// This is constructed for each call, so that the compiler can optimise its references away.
template <table_config Config>
class quick_pair_write {
  using cursor_type = pair_cursor<Config>;

 public:
  GUIRA_INLINE quick_pair_write(const key_functions<Config>& keys, bucket_array<Config>& buckets,
                                const gate<typename Config::sync>& gate, bookkeeper<Config> books,
                                upkeep<Config>& upkeep, mixed_hash hash_a, mixed_hash hash_b) noexcept
      : keys_(keys),
        buckets_(buckets),
        gate_(gate),
        books_(books),
        upkeep_(upkeep),
        hash_a_(hash_a),
        hash_b_(hash_b) {}

  // Calls f(cursor&, cursor&) if the quick path applies, and otherwise calls otherwise() with no lock held.
  // Returns the result of that call.
  template <class A, class B, std::invocable<cursor_type&, cursor_type&> F, std::invocable Otherwise>
  GUIRA_INLINE auto run(const A& key_a, const B& key_b, F& f, Otherwise otherwise) {
    frame_slot* const frames = gate_.try_enter();
    if (const shape_stamp stamp = buckets_.stamp(); frames != nullptr && stamp.is_open()) [[likely]] {
      const bucket<Config> place_a = prefetched_home(stamp, hash_a_);
      const bucket<Config> place_b = prefetched_home(stamp, hash_b_);
      look a{place_a.header->load(), hash_a_};
      look b{place_b.header->load(), hash_b_};
      if (a.seen.is_idle() && b.seen.is_idle() && is_quick_case(a, b)) [[likely]] {
        held_homes homes(*this);
        if (buckets_.try_lock_at(homes.a, place_a, a.seen.control) &&
            buckets_.try_lock_at(homes.b, place_b, b.seen.control) && buckets_.stamp() == stamp) [[likely]] {
          const frame inside = gate_.occupy(frames);
          skip_to_key(a, place_a, key_a);
          skip_to_key(b, place_b, key_b);
          if (is_quick_case(a, b)) [[likely]] {
            cursor_type on_a = cursor_in(homes.a, a, homes.erased_a);
            cursor_type on_b = cursor_in(homes.b, b, homes.erased_b);
            return f(on_a, on_b);
          }
        }
      }
    }
    return otherwise();
  }

 private:
  // What was read from the header of one key's home.
  struct look {
    state_of<Config> seen;
    mixed_hash hash;
    unsigned candidates = seen.matches(hash);  // the slots that may have the key
  };

  // The locks on both homes. After an erase, the destructor unlocks both and then tries to bring home keys
  // that are away.
  struct held_homes {
    GUIRA_INLINE explicit held_homes(quick_pair_write& write) noexcept : owner(write) {}
    held_homes(const held_homes&) = delete;
    held_homes& operator=(const held_homes&) = delete;
    GUIRA_INLINE ~held_homes() {
      a.unlock();
      b.unlock();
      if (erased_a) owner.upkeep_.after_erase(owner.hash_a_, true);
      if (erased_b) owner.upkeep_.after_erase(owner.hash_b_, true);
    }

    quick_pair_write& owner;
    held_bucket<Config> a;
    held_bucket<Config> b;
    bool erased_a = false;
    bool erased_b = false;
  };

  GUIRA_INLINE bucket<Config> prefetched_home(shape_stamp stamp, mixed_hash hash) const noexcept {
    const bucket<Config> place = buckets_.named(stamp, buckets_.space().first(hash));
    place.prefetch_slots_for(hash);
    return place;
  }

  // Two absent keys need the slow path, since the table may have to grow between the two inserts.
  GUIRA_INLINE bool is_quick_case(const look& a, const look& b) const noexcept {
    if (a.candidates != 0) return b.candidates != 0 || books_.takes_new_key(b.seen);
    return b.candidates != 0 && books_.takes_new_key(a.seen);
  }

  // Drops candidates until the first is the key's slot. If the key is not in the home, none is left.
  template <class K>
  GUIRA_INLINE void skip_to_key(look& at, bucket<Config> home, const K& key) const {
    while (at.candidates != 0 && !keys_.holds_key(home[lowest_index(at.candidates)], key, at.hash))
      at.candidates &= at.candidates - 1;
  }

  GUIRA_INLINE cursor_type cursor_in(held_bucket<Config>& home, const look& at, bool& erased) const noexcept {
    if (at.candidates != 0)
      return cursor_type::on_entry(books_, site<Config>::in(home, lowest_index(at.candidates)), erased);
    return cursor_type::on_absent_key(books_, site<Config>::in(home, home.free_slot_for(at.hash)), at.hash,
                                      erased);
  }

  const key_functions<Config>& keys_;
  bucket_array<Config>& buckets_;
  const gate<typename Config::sync>& gate_;
  bookkeeper<Config> books_;
  upkeep<Config>& upkeep_;
  mixed_hash hash_a_;
  mixed_hash hash_b_;
};

}  // namespace guira::detail
