// A writer's handle on a key that it holds. The writer's callback reads and changes the entry through the
// cursor, whose destructor commits the result, whether the callback returned or threw. For an optimistic
// entry the callback works on a local copy, so that no atomic operation comes between its reads and writes.
#pragma once

#include <guira/detail/engine/writer.hpp>
#include <guira/detail/entry/table_state.hpp>

namespace guira::detail {

template <table_config Config, std::size_t KeyCount = 1>
class cursor {
  using key_type = typename Config::key_type;
  using mapped_type = typename Config::mapped_type;
  using slot = typename Config::slot;
  using state = table_state<Config>;
  using slow_path = writer<typename Config::engine, KeyCount>;

 public:
  // If the destructor destroys the entry it sets `erased`, and the holder of the bucket must record that.
  GUIRA_INLINE cursor(state& table, void* entry, bool& erased, mixed_hash hash = {}) noexcept
      : table_(table), slot_(static_cast<slot*>(entry)), erased_(erased), hash_(hash) {
    if (stored_) item_ = slot_->load();
  }

  // For an absent key, and a free slot of its home.
  GUIRA_INLINE cursor(state& table, locked_bucket<typename Config::sync>& home, unsigned index, bool& erased,
                      mixed_hash hash) noexcept
      : cursor(table, nullptr, erased, hash) {
    slot_ = &state::slot_at(home.slots, index);
    home_ = &home.state;
    index_ = index;
  }

  // For a key that the engine's writer holds.
  GUIRA_INLINE cursor(state& table, slow_path& holder, held_key<typename Config::sync>& key,
                      slot& staging) noexcept
      : cursor(table, key.slot, key.is_erased, key.hash) {
    writer_ = &holder;
    key_ = &key;
    staging_ = &staging;
  }

  cursor(const cursor&) = delete;

  GUIRA_INLINE ~cursor() {
    if (home_ != nullptr && stored_) {
      if (!counted_) table_.counts.count_insert();
      home_->occupy(index_, hash_);
    }
    if (counted_ && !stored_) table_.counts.count_erase();  // the entry's constructor threw
    if (live_) {
      if (changed_) slot_->store(item_);
    } else if (stored_) {
      slot_->destroy(table_.allocator);
      erased_ = true;
    }
  }

  GUIRA_INLINE bool found() const noexcept { return live_; }
  GUIRA_INLINE mixed_hash hash() const noexcept { return hash_; }  // only if the key was absent
  GUIRA_INLINE state& table() const noexcept { return table_; }

  // These two are for a write to two keys: see held_key and writer::abandon().
  GUIRA_INLINE bool is_duplicate() const noexcept { return writer_ != nullptr && key_->is_duplicate; }
  GUIRA_INLINE void abandon_insert() noexcept {
    if (writer_ != nullptr) writer_->abandon(*key_);
  }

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
  template <class... Args>
  GUIRA_INLINE void emplace_absent(Args&&... args) {
    if (writer_ != nullptr) {
      slot_ = static_cast<slot*>(writer_->slot_for(*key_, staging_));
    } else if (!Config::optimistic && !counted_) {
      counted_ = true;
      table_.counts.count_insert();  // now: after the entry's stores it would wait for their cache miss
    }
    item_ = construct_entry<Config>(*slot_, table_.allocator, std::forward<Args>(args)...);
    if constexpr (Config::keeps_hashes) slot_->set_hash(hash_.bits);
    if (writer_ != nullptr) {
      slot_ = add(*writer_, *key_, *slot_, item_);
      if constexpr (!Config::optimistic) item_ = slot_->load();
    } else {
      changed_ = true;
    }
    stored_ = live_ = true;
  }

  // The arguments may refer to the old value: the new one is built first.
  template <class... Args>
    requires(!Config::is_set)
  GUIRA_INLINE void replace_value(Args&&... args) {
    if constexpr (Config::optimistic) {
      item_ = construct_entry<Config>(*slot_, table_.allocator, key(), std::forward<Args>(args)...);
      changed_ = true;
    } else if constexpr (!(moves_safely<mapped_type> && sizeof(mapped_type) <= max_inline_entry) &&
                         copyable<key_type>) {
      // The entry is boxed. A new box needs no move of the value, and no room for it on the stack.
      replace_entry(key(), std::forward<Args>(args)...);
    } else {
      object_slot<std::remove_const_t<mapped_type>> fresh;
      fresh.construct(table_.allocator, std::forward<Args>(args)...);
      const scope_exit spent([&]() GUIRA_INLINE_LAMBDA { fresh.destroy(table_.allocator); });
      if constexpr (moves_safely<mapped_type>) {
        std::destroy_at(std::addressof(value()));
        std::construct_at(std::addressof(value()), std::move(fresh.entry()));
      } else {
        value() = std::move(fresh.entry());
      }
    }
  }

 private:
  // Returns the slot that the entry ends up in. It is static, so that the cursor can stay in registers.
  GUIRA_NOINLINE static slot* add(slow_path& holder, held_key<typename Config::sync>& key, slot& built,
                                  typename slot::handle item) {
    built.store(item);
    holder.add(key, &built);
    return static_cast<slot*>(key.slot);
  }

  template <class... Args>
  void replace_entry(Args&&... args) {
    typename Config::plain_slot fresh;
    fresh.store(construct_entry<Config>(fresh, table_.allocator, std::forward<Args>(args)...));
    typename Config::plain_slot& stored = *slot_;
    stored.destroy(table_.allocator);
    stored.take(fresh);
    item_ = stored.load();
  }

  state& table_;
  slot* slot_;
  bool& erased_;
  mixed_hash hash_;
  bucket_state* home_ = nullptr;  // for an insert on the fast path, with index_
  unsigned index_ = 0;
  slow_path* writer_ = nullptr;  // on the slow path, with the next two
  held_key<typename Config::sync>* key_ = nullptr;
  slot* staging_ = nullptr;
  typename slot::handle item_{};
  bool stored_ = slot_ != nullptr;  // the slot contains an entry
  bool live_ = stored_;             // that entry is not marked for erasure
  bool counted_ = false;
  bool changed_ = false;  // item_ may differ from the slot
};

template <table_config Config>
using pair_cursor = cursor<Config, 2>;

}  // namespace guira::detail
