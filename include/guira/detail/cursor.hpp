// A key's place in the table while a writer holds it. The writer's callback reads and changes the entry
// through the cursor, whose destructor makes the result stand, whether the callback returned or threw.
#pragma once

#include <memory>
#include <optional>
#include <tuple>
#include <type_traits>
#include <utility>

#include <guira/detail/core.hpp>

namespace guira::detail {

// A place in the stash or the overflow area, or one still to be claimed in the latter.
template <table_config Config>
class spill_place {
 public:
  typename stash<Config>::place* in_stash = nullptr;
  std::optional<typename overflow<Config>::iterator> in_overflow;

  typename Config::slot* slot() const noexcept {
    return in_stash != nullptr ? &in_stash->slot : in_overflow ? &(*in_overflow)->second : nullptr;
  }

  // False if the stash is full.
  GUIRA_COLD bool claim_in_stash(core<Config>& table, held_bucket<Config>& home, mixed_hash hash) {
    in_stash = table.need_spill_area().stashed.claim(hash.first(table.span), hash);
    if (in_stash == nullptr) return false;
    table.stashed.fetch_add(1, release);  // pairs with ~drain_at_exit()
    home.set_marks(home.marks() | lock_bits::stashed);
    return true;
  }

  // The last resort, so it waits until an entry is really to be made.
  GUIRA_COLD typename Config::slot* claim_in_overflow(core<Config>& table, held_bucket<Config>& home,
                                                      mixed_hash hash) {
    if (!table.may_overflow)
      throw table_full("guira: the fixed map has no slot and no stash entry left for this key");
    in_overflow = table.spilled()->overflowed.add(hash.first(table.span));
    home.set_marks(home.marks() | lock_bits::overflowed);
    return slot();
  }

  // The slot must be empty.
  GUIRA_COLD void give_up(core<Config>& table, held_bucket<Config>& home) noexcept {
    if (in_stash != nullptr) {
      table.spilled()->stashed.give_up(*in_stash);
      table.stashed.fetch_sub(1, relaxed);
    } else {
      table.spilled()->overflowed.remove(*in_overflow);
    }
    table.refresh_marks(home);
  }
};

// Where a key is, or where it would go.
template <table_config Config>
struct site {
  bool found = false;
  held_bucket<Config>* bucket =
      nullptr;  // has the slot, or is the home of a spilled one; null if nothing may change
  typename Config::slot* slot = nullptr;  // null while a spill place is unclaimed
  unsigned index = 0;
  spill_place<Config>* spill = nullptr;
};

template <table_config Config>
class cursor {
  using key_type = typename Config::key_type;
  using mapped_type = typename Config::mapped_type;
  using slot = typename Config::slot;

 public:
  // `hash` matters only to emplace().
  GUIRA_INLINE cursor(core<Config>& table, thread_state& thread, site<Config> place, mixed_hash hash,
                      bool& freed_a_slot) noexcept
      : table_(table),
        thread_(thread),
        place_(place),
        hash_(hash),
        freed_a_slot_(freed_a_slot),
        stored_(place.found),
        live_(place.found) {
    if (stored_) item_ = place_.slot->load();
  }
  cursor(const cursor&) = delete;
  cursor& operator=(const cursor&) = delete;

  GUIRA_INLINE ~cursor() {
    if (live_) {
      if (changed_) place_.slot->store(item_);
      return;
    }
    if (stored_) {
      place_.slot->destroy(table_.allocator);
      if (place_.spill == nullptr) place_.bucket->vacate(place_.index);
      table_.entries.count_erase(thread_);
      freed_a_slot_ = true;
    }
    if (place_.spill != nullptr && place_.slot != nullptr) place_.spill->give_up(table_, *place_.bucket);
  }

  GUIRA_INLINE bool found() const noexcept { return live_; }

  GUIRA_INLINE const typename Config::entry& entry() const noexcept { return *item_; }
  GUIRA_INLINE const typename slot::handle& handle() const noexcept { return item_; }
  GUIRA_INLINE const key_type& key() const noexcept { return Config::key_of(*item_); }

  GUIRA_INLINE auto& value() noexcept
    requires(!Config::is_set)
  {
    changed_ = true;
    return (*item_).second;
  }

  // Takes effect when the cursor ends, so that an emplace() after it finds the key still there.
  GUIRA_INLINE void erase() noexcept { live_ = false; }

  // Makes the entry, or replaces its value. If that throws, nothing has changed.
  template <class K, class... Args>
  GUIRA_INLINE void emplace(K&& key, Args&&... args) {
    if (!stored_) {
      emplace_absent(std::forward<K>(key), std::forward<Args>(args)...);
    } else if constexpr (Config::is_set) {
      replace_key(std::forward<K>(key));
    } else {
      replace_value(std::forward<Args>(args)...);
    }
    live_ = true;
  }

  // As emplace(), for a key that was not found; asks nothing of the types but their constructors.
  template <class K, class... Args>
  GUIRA_INLINE void emplace_absent(K&& key, Args&&... args) {
    if (place_.spill != nullptr && place_.slot == nullptr) {
      place_.slot = place_.spill->claim_in_overflow(table_, *place_.bucket, hash_);
    }
    item_ = construct_in(*place_.slot, std::forward<K>(key), std::forward<Args>(args)...);
    if constexpr (Config::keeps_hashes) place_.slot->set_hash(hash_.bits);
    if (place_.spill == nullptr) place_.bucket->occupy(place_.index, hash_.tag());
    table_.entries.count_insert(thread_);
    stored_ = live_ = true;
  }

  // In a set: puts an equal key in place of the stored one.
  template <class K>
    requires Config::is_set
  void replace_key(K&& key) {
    replace_entry(std::forward<K>(key));
  }

  // The arguments may refer to the old value: the new one is built first.
  template <class... Args>
    requires(!Config::is_set)
  GUIRA_INLINE void replace_value(Args&&... args) {
    if constexpr (Config::lock_free) {
      item_ = construct_in(*place_.slot, key(), std::forward<Args>(args)...);
    } else if constexpr (Config::boxed && std::is_copy_constructible_v<key_type>) {
      replace_entry(key(), std::forward<Args>(args)...);
    } else {
      object_slot<std::remove_const_t<mapped_type>> fresh;
      fresh.construct(table_.allocator, std::forward<Args>(args)...);
      const auto destroy = [this](auto* spent) { spent->destroy(table_.allocator); };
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
  template <class K, class... Args>
  GUIRA_INLINE auto construct_in(typename Config::plain_slot& empty, K&& key, Args&&... args) {
    if constexpr (Config::is_set) {
      return empty.construct(table_.allocator, std::forward<K>(key));
    } else {
      return empty.construct(table_.allocator, std::piecewise_construct,
                             std::forward_as_tuple(std::forward<K>(key)),
                             std::forward_as_tuple(std::forward<Args>(args)...));
    }
  }

  template <class... Args>
  void replace_entry(Args&&... args) {
    typename Config::plain_slot fresh;
    construct_in(fresh, std::forward<Args>(args)...);
    typename Config::plain_slot& stored = *place_.slot;
    stored.destroy(table_.allocator);
    stored.take(fresh);
    item_ = stored.load();
  }

  core<Config>& table_;
  thread_state& thread_;
  site<Config> place_;
  mixed_hash hash_;
  bool& freed_a_slot_;
  typename slot::handle item_{};
  bool stored_;           // the slot has an entry
  bool live_;             // and it is to stay
  bool changed_ = false;  // the handle may differ from the slot
};

}  // namespace guira::detail
