// One key of a held_key_pair: where it is, and which free slot it gets if it is inserted. No slot is chosen
// before the insert, so a key that stays absent takes no slot from the other key.
#pragma once

#include <bit>
#include <utility>

#include <guira/detail/access/key_search.hpp>
#include <guira/detail/platform/exceptions.hpp>

namespace guira::detail {

template <table_config Config>
class held_key_pair;

template <table_config Config>
class paired_key {
  using held = held_bucket<Config>;
  using slot = typename Config::slot;

 public:
  GUIRA_INLINE paired_key(held_key_pair<Config>& pair, paired_key& other, key_search<Config> key) noexcept
      : pair_(pair), other_(other), key_(key) {}
  paired_key(const paired_key&) = delete;
  paired_key& operator=(const paired_key&) = delete;

  // The first six functions are for the cursor, and match those of held_key.
  mixed_hash hash() const noexcept { return key_.hash(); }
  bool found() const noexcept { return found_; }
  const site<Config>& place() const noexcept { return site_; }
  bool& erased() noexcept { return erased_; }

  slot& slot_for_entry() {
    if (!site_) site_ = pair_.take_room(*this);
    return site_ ? *site_.slot : staged_;
  }

  void add_entry(typename Config::allocator_type& allocator) {
    if (!site_ || other_.hash() == hash()) [[unlikely]] {
      handle_rare_insert(allocator);
    }
    site_.occupy(hash(), *home_);
    found_ = was_added_ = true;
  }

  // Releases the slot after a failed insert, so that the other key can use it.
  void give_back_slot() noexcept {
    if (!found_) pair_.give_back(std::exchange(site_, {}));
  }

  const paired_key& other() const noexcept { return other_; }
  held& home() const noexcept { return *home_; }
  held& second() const noexcept { return *second_; }
  bool was_added() const noexcept { return was_added_; }

  // A duplicate is equal to the other key, whose cursor serves for both.
  void mark_duplicate() noexcept { is_duplicate_ = true; }
  bool is_duplicate() const noexcept { return is_duplicate_; }

  GUIRA_INLINE void find_at_home(held& home) {
    home_ = second_ = &home;
    settle(key_.in(home));
  }

  GUIRA_INLINE void find_away(held& second, const spill_area<Config>& spill, position first) {
    second_ = &second;
    if (found_ || !home_->state().may_be_away(hash())) return;
    settle(key_.in(second));
    if (!found_ && home_->state().has_spilled()) settle(key_.in(spill, first));
  }

  bool may_need_slot() const noexcept { return !site_ && !is_duplicate_; }

  // Prefers the home, unless the home has the only free slot that the other key could use. Returns an empty
  // site if neither bucket has room.
  site<Config> free_slot() const noexcept {
    const unsigned at_home = free_slots_in(*home_);
    const unsigned away = free_slots_in(*second_);
    if (at_home == 0 && away == 0) return {};
    const bool stays_home = away == 0 || (at_home != 0 && home_ != other_.bucket_with_last_slot());
    return site<Config>::in(stays_home ? *home_ : *second_,
                            bucket<Config>::choose_slot(stays_home ? at_home : away, hash()));
  }

  // If the key may need a slot and its two buckets have exactly one free, returns the bucket that has it.
  // Otherwise returns null.
  const held* bucket_with_last_slot() const noexcept {
    if (!may_need_slot()) return nullptr;
    const int at_home = std::popcount(free_slots_in(*home_));
    const int away = second_ != home_ ? std::popcount(free_slots_in(*second_)) : 0;
    if (at_home + away != 1) return nullptr;
    return at_home == 1 ? home_ : second_;
  }

  // Whether this key may need a slot and has none free, or only one that is also the other key's last.
  bool is_short_of_room() const noexcept {
    const held* const last = bucket_with_last_slot();
    return last != nullptr ? last == other_.bucket_with_last_slot() : may_need_slot() && !free_slot();
  }

  // The bucket whose lock keeps the key's entry from moving. Null if the key has no entry.
  const held* pinning_bucket() const noexcept { return site_.spilled != nullptr ? home_ : site_.bucket; }

 private:
  GUIRA_INLINE void settle(site<Config> at) noexcept {
    site_ = at;
    found_ = static_cast<bool>(at);
  }

  // Leaves out a slot in which the other key's entry is being built.
  unsigned free_slots_in(const held& host) const noexcept {
    return host.state().free_slots() & ~(other_.site_.bucket == &host ? 1U << other_.site_.index : 0);
  }

  // Handles two rare cases. Under a view, the new entry may be in staged_ and still need a slot. And if the
  // hashes are equal, the other key's argument is compared with the new key, since the two arguments may not
  // have been comparable with each other.
  GUIRA_COLD void handle_rare_insert(typename Config::allocator_type& allocator) {
    slot& built = site_ ? *site_.slot : staged_;
    bool is_other_too = false;
    GUIRA_TRY {
      is_other_too = other_.may_need_slot() && other_.hash() == hash() && other_.key_.has_key(built);
      if (!site_) site_ = pair_.make_room_under_view(*this);
    } GUIRA_CATCH(...) {
      built.destroy(allocator);
      GUIRA_RETHROW;
    }
    if (&built == &staged_) site_.slot->take(staged_);
    if (is_other_too) other_.mark_duplicate();
  }

  held_key_pair<Config>& pair_;
  paired_key& other_;
  key_search<Config> key_;
  held* home_ = nullptr;
  held* second_ = nullptr;  // equals home_ if the second bucket is not needed
  site<Config> site_;       // the entry's slot, or the slot reserved for a new entry
  bool found_ = false;
  bool was_added_ = false;
  bool erased_ = false;
  bool is_duplicate_ = false;
  slot staged_;
};

}  // namespace guira::detail
