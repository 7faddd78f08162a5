// A writer's handle on a key that it holds. The writer's callback reads and changes the entry through the
// cursor, whose destructor commits the result, whether the callback returned or threw. For a lock-free entry
// the callback works on a local copy, so that no atomic operation comes between its reads and writes.
#pragma once

#include <concepts>
#include <memory>
#include <type_traits>
#include <utility>

#include <guira/detail/access/held_key.hpp>
#include <guira/detail/access/held_key_pair.hpp>

namespace guira::detail {

// A class that holds a key on a slow path, and finds a slot if the key is inserted: held_key or paired_key.
template <class Holder>
concept key_holder = requires(Holder& key) {
  { key.found() } -> std::same_as<bool>;
  { key.erased() } -> std::same_as<bool&>;
};

template <table_config Config, class Holder = held_key<Config>>
class cursor {
  using key_type = typename Config::key_type;
  using mapped_type = typename Config::mapped_type;
  using slot = typename Config::slot;

 public:
  // A cursor on an existing entry. Every cursor sets `erased` if its destructor erases the entry.
  GUIRA_INLINE static cursor on_entry(bookkeeper<Config> books, site<Config> place, bool& erased) noexcept {
    return cursor(books, place, true, {}, nullptr, erased);
  }

  // A cursor on an absent key. `place` is a free slot in the key's home, or is empty if the caller will not
  // insert.
  GUIRA_INLINE static cursor on_absent_key(bookkeeper<Config> books, site<Config> place, mixed_hash hash,
                                           bool& erased) noexcept {
    return cursor(books, place, false, hash, nullptr, erased);
  }

  GUIRA_INLINE static cursor on_held_key(bookkeeper<Config> books, Holder& key) noexcept
    requires key_holder<Holder>
  {
    return cursor(books, key.place(), key.found(), key.hash(), &key, key.erased());
  }

  cursor(const cursor&) = delete;
  cursor& operator=(const cursor&) = delete;

  GUIRA_INLINE ~cursor() {
    if (inserted_ && !counted_) books_.count_insert();
    if (counted_ && !inserted_) books_.count_erase();  // the entry's constructor threw
    if (live_) {
      if (changed_) place_.slot->store(item_);
    } else if (stored_) {
      books_.erase(place_);
      erased_ = true;
    }
  }

  GUIRA_INLINE bool found() const noexcept { return live_; }
  GUIRA_INLINE mixed_hash hash() const noexcept { return hash_; }  // only if the key was absent
  GUIRA_INLINE const typename Config::allocator_type& allocator() const noexcept {
    return books_.allocator();
  }
  GUIRA_INLINE Holder* holder() const noexcept { return held_key_; }  // null on a quick path

  GUIRA_INLINE const typename Config::entry& entry() const noexcept { return *item_; }
  GUIRA_INLINE const key_type& key() const noexcept { return Config::key_of(*item_); }

  GUIRA_INLINE auto& value() noexcept
    requires(!Config::is_set)
  {
    changed_ = true;
    return (*item_).second;
  }

  // The erase takes effect when the cursor is destroyed, so a later revive() can still use the stored key.
  GUIRA_INLINE void erase() noexcept { live_ = false; }

  // Whether the slot has an entry, even one that is marked for erasure.
  GUIRA_INLINE bool has_stored_entry() const noexcept { return stored_; }

  // Replaces the stored entry's value, or in a set its key with an equal one, and undoes any erase(). If that
  // throws, nothing has changed.
  template <class... Args>
  GUIRA_INLINE void revive(Args&&... args) {
    if constexpr (Config::is_set) {
      replace_entry(std::forward<Args>(args)...);
    } else {
      replace_value(std::forward<Args>(args)...);
    }
    live_ = true;
  }

  // Inserts the entry; there must be no stored one. If that throws, nothing has changed.
  template <class K, class... Args>
  GUIRA_INLINE void emplace_absent(K&& key, Args&&... args) {
    if (held_key_ != nullptr) {
      slot& empty = held_key_->slot_for_entry();
      construct_in(empty, std::forward<K>(key), std::forward<Args>(args)...);
      empty.store(item_);
      held_key_->add_entry(books_.allocator());
      place_ = held_key_->place();
      item_ = place_.slot->load();
      count_now();
    } else {
      // Count first: an atomic addition after the entry's stores would wait for their cache miss.
      count_now();
      construct_in(*place_.slot, std::forward<K>(key), std::forward<Args>(args)...);
      place_.bucket->state().occupy(place_.index, hash_);
      changed_ = true;
    }
    inserted_ = stored_ = live_ = true;
  }

  // The arguments may refer to the old value: the new one is built first.
  template <class... Args>
    requires(!Config::is_set)
  GUIRA_INLINE void replace_value(Args&&... args) {
    if constexpr (Config::lock_free) {
      item_ = construct_entry<Config>(*place_.slot, books_.allocator(), key(), std::forward<Args>(args)...);
      changed_ = true;
    } else if constexpr (!(moves_safely<mapped_type> && sizeof(mapped_type) <= max_inline_entry) &&
                         copyable<key_type>) {
      // The entry is boxed. A new box needs no move of the value, and no room for it on the stack.
      replace_entry(key(), std::forward<Args>(args)...);
    } else {
      object_slot<std::remove_const_t<mapped_type>> fresh;
      fresh.construct(books_.allocator(), std::forward<Args>(args)...);
      const auto destroy = [this](auto* spent) { spent->destroy(books_.allocator()); };
      const std::unique_ptr<decltype(fresh), decltype(destroy)> guard(&fresh, destroy);
      if constexpr (moves_safely<mapped_type>) {
        std::destroy_at(std::addressof(value()));
        std::construct_at(std::addressof(value()), std::move(fresh.entry()));
      } else {
        value() = std::move(fresh.entry());
      }
    }
  }

 private:
  GUIRA_INLINE cursor(bookkeeper<Config> books, site<Config> place, bool found, mixed_hash hash,
                      Holder* slow_path, bool& erased) noexcept
      : books_(books),
        place_(place),
        hash_(hash),
        held_key_(slow_path),
        erased_(erased),
        stored_(found),
        live_(found) {
    if (found) item_ = place_.slot->load();
  }

  template <class... Args>
  GUIRA_INLINE void construct_in(slot& empty, Args&&... args) {
    item_ = construct_entry<Config>(empty, books_.allocator(), std::forward<Args>(args)...);
    if constexpr (Config::keeps_hashes) empty.set_hash(hash_.bits);
  }

  // Does nothing for a lock-free entry, which the destructor counts.
  GUIRA_INLINE void count_now() noexcept {
    if (!Config::lock_free && !std::exchange(counted_, true)) books_.count_insert();
  }

  template <class... Args>
  void replace_entry(Args&&... args) {
    typename Config::plain_slot fresh;
    fresh.store(construct_entry<Config>(fresh, books_.allocator(), std::forward<Args>(args)...));
    typename Config::plain_slot& stored = *place_.slot;
    stored.destroy(books_.allocator());
    stored.take(fresh);
    item_ = stored.load();
  }

  bookkeeper<Config> books_;
  site<Config> place_;
  mixed_hash hash_;
  Holder* held_key_;  // finds a slot for a new entry
  bool& erased_;
  typename slot::handle item_{};
  bool stored_;  // the slot contains an entry
  bool live_;    // that entry is not marked for erasure
  bool inserted_ = false;
  bool counted_ = false;
  bool changed_ = false;  // item_ may differ from the slot
};

// A cursor on one of two keys that are held together.
template <table_config Config>
using pair_cursor = cursor<Config, paired_key<Config>>;

}  // namespace guira::detail
