// The quick path of a write: one lock, on a home that has the key or has room for it.
#pragma once

#include <concepts>

#include <guira/detail/access/cursor.hpp>
#include <guira/detail/access/reader.hpp>

namespace guira::detail {

// What the writer may do to the key, so that the quick path includes only the code that the writer needs.
enum class intent {
  change,         // changes or erases the key if it is present, and never inserts
  mostly_change,  // may insert, but expects the key to be present, so the insert is kept out of line
  any,
};

// This is constructed for each call, so that the compiler can optimise its references away.
template <table_config Config>
class quick_write {
  using sync = typename Config::sync;
  using cursor_type = cursor<Config>;

 public:
  GUIRA_INLINE quick_write(const key_functions<Config>& keys, bucket_array<Config>& buckets,
                           const gate<sync>& gate, bookkeeper<Config> books, upkeep<Config>& upkeep,
                           mixed_hash hash) noexcept
      : keys_(keys), buckets_(buckets), gate_(gate), books_(books), upkeep_(upkeep), hash_(hash) {}

  // Calls f(cursor&) if the quick path applies, and otherwise calls otherwise() with no lock held. Returns
  // the result of that call. Each branch has its own guard objects, so that the compiler need not keep one
  // branch's state alive in another.
  template <intent Intent, class K, std::invocable<cursor_type&> F, std::invocable Otherwise>
  GUIRA_INLINE auto run(const K& key, F& f, Otherwise otherwise) {
    frames_ = gate_.try_enter();
    if (const shape_stamp stamp = buckets_.stamp(); frames_ != nullptr && stamp.is_open()) [[likely]] {
      const bucket<Config> place = buckets_.named(stamp, buckets_.space().first(hash_));
      if constexpr (Intent != intent::change) place.prefetch_slots_for(hash_);
      const bucket_snapshot<Config> seen{stamp, place, place.header->load()};
      if (unsigned matches = seen.state.matches(hash_); matches != 0) {
        if constexpr (Intent == intent::change) place.prefetch_slots_for(hash_);
        if (held_home home(*this); home.try_lock_at(seen)) [[likely]] {
          for (; matches != 0; matches &= matches - 1) {
            const site<Config> at = site<Config>::in(home.held, lowest_index(matches));
            if (holds_key(*at.slot, key)) [[likely]] {
              return call(
                  f, [&]() GUIRA_INLINE_LAMBDA { return cursor_type::on_entry(books_, at, home.erased); });
            }
          }
        }
      } else if constexpr (Intent == intent::change) {
        if (!seen.state.may_be_away(hash_) && buckets_.is_unchanged(place, seen.state, stamp)) [[likely]] {
          bool erased = false;
          return call_on_absent_key(f, {}, erased);
        }
      } else if constexpr (Intent == intent::any) {
        buckets_.prefetch_second_if_crowded(stamp, hash_);
        if (held_home home(*this); books_.takes_new_key(seen.state) && home.try_lock_at(seen)) [[likely]] {
          const unsigned index = bucket<Config>::choose_slot(seen.state.free_slots(), hash_);
          return call_on_absent_key(f, site<Config>::in(home.held, index), home.erased);
        }
      }
    }
    return otherwise();
  }

 private:
  // The lock on the home. After an erase, the destructor unlocks and then tries to bring home a key that is
  // away.
  struct held_home {
    GUIRA_INLINE explicit held_home(quick_write& write) noexcept : owner(write) {}
    held_home(const held_home&) = delete;
    held_home& operator=(const held_home&) = delete;
    GUIRA_INLINE ~held_home() {
      const bool has_away = held.state().away() != 0;
      held.unlock();
      if (erased && (has_away || owner.books_.has_spilled()))
        owner.upkeep_.after_erase_at_home(owner.hash_, has_away);
    }

    GUIRA_INLINE bool try_lock_at(const bucket_snapshot<Config>& seen) noexcept {
      return seen.state.is_idle() && owner.buckets_.try_lock_at(held, seen.place, seen.state.control) &&
             owner.buckets_.stamp() == seen.stamp;
    }

    quick_write& owner;
    held_bucket<Config> held;
    bool erased = false;
  };

  template <class K>
  GUIRA_INLINE bool holds_key(typename Config::slot& candidate, const K& key) const {
    return keys_.may_have_hash(candidate, hash_) &&
           has_key_in_frame(keys_, gate_, frames_, *candidate.load(), key);
  }

  // The frame outlives the cursor, whose destructor may run the user's destructors.
  template <std::invocable<cursor_type&> F, std::invocable MakeCursor>
  GUIRA_INLINE auto call(F& f, MakeCursor make_cursor) {
    const frame inside = gate_.occupy(frames_);
    cursor_type at = make_cursor();
    return f(at);
  }

  template <std::invocable<cursor_type&> F>
  GUIRA_INLINE auto call_on_absent_key(F& f, site<Config> room, bool& erased) {
    return call(
        f, [&]() GUIRA_INLINE_LAMBDA { return cursor_type::on_absent_key(books_, room, hash_, erased); });
  }

  const key_functions<Config>& keys_;
  bucket_array<Config>& buckets_;
  const gate<sync>& gate_;
  bookkeeper<Config> books_;
  upkeep<Config>& upkeep_;
  mixed_hash hash_;
  frame_slot* frames_ = nullptr;
};

}  // namespace guira::detail
