// The stages in which a batch prefetches for a group of keys. Each reads what the one before it has fetched.
//
//   1. put()             the home's header
//   2. prefetch_slots()  the slot that the call will use, or else the key's second bucket
//   3. prefetch_rest()   what the slot points to, or the bucket that a displacement will go to
//   4. locate()          hands the home to the call, which validates it like one that it has read itself
#pragma once

#include <guira/detail/entry/table_state.hpp>

namespace guira::detail {

// What a batch tells the call on a key.
template <sync_policy Sync>
struct located_key {
  mixed_hash hash;
  bucket_snapshot<Sync> home;
  unsigned matching_bytes;  // of `home`
};

// `Inserts` says whether the calls may insert. The table must be allocated.
template <table_config Config, bool Inserts, std::size_t MostKeys>
  requires(MostKeys <= 256)
class key_group {
  using sync = typename Config::sync;
  using state = table_state<Config>;

  // Whether comparing a key may read memory outside its slot.
  static constexpr bool has_pointees = Config::boxed || is_string<typename Config::key_type>;

 public:
  static constexpr std::size_t stages = Inserts || has_pointees ? 4 : 3;

  GUIRA_INLINE std::size_t size() const noexcept { return size_; }
  GUIRA_INLINE mixed_hash hash(std::size_t index) const noexcept { return keys_[index].hash; }
  GUIRA_INLINE void clear() noexcept { size_ = 0; }

  // Call put() for each key, and then close() with the same `now`.
  GUIRA_INLINE void put(const state& table, shape_stamp now, std::size_t index, mixed_hash hash) noexcept {
    const bucket<sync> home = table.home_of(now, hash);
    prefetch(home.header);
    keys_[index].hash = hash;
    keys_[index].header = home.header;
    keys_[index].slots = home.slots;
  }
  GUIRA_INLINE void close(shape_stamp now, std::size_t size) noexcept { now_ = now, size_ = size; }

  // The first loop has no branch that depends on a key, since none of them could be predicted.
  GUIRA_NOINLINE void prefetch_slots(const state& table) noexcept {
    std::size_t count = 0;
    for (std::size_t index = 0, size = size_; index < size; ++index) {
      key& each = keys_[index];
      const mixed_hash hash = each.hash;
      const bucket<sync> home = each.home();
      const bucket_state seen = home.load();
      const unsigned matching_bytes = seen.matching_bytes(hash);
      const unsigned matches = matching_bytes >> layout_of<Config>.first_tag_byte;
      const unsigned free = Inserts ? seen.free_slots() : 0;
      const unsigned is_absent = matches == 0 ? 1 : 0;
      home.prefetch_first_of(matches | (home.preferred_of(free, hash) & -is_absent));
      each.control = seen.control;
      each.matching_bytes = matching_bytes;
      going_further_[count] = static_cast<std::uint8_t>(index);
      count += is_absent & ((seen.may_be_away(hash) ? 1U : 0U) | (Inserts && free == 0 ? 1U : 0U));
    }
    going_further_count_ = count;
    for (const std::size_t index : std::span(&going_further_[0], count)) {
      const mixed_hash hash = keys_[index].hash;
      prefetch(table.fetch(now_, table.buckets.second(hash), hash).header);
      if constexpr (Inserts)
        keys_[index].home().prefetch_slots_if_narrow();  // one of its keys may have to leave
    }
  }

  GUIRA_NOINLINE void prefetch_rest(const state& table, bool through_view) const noexcept {
    if (size_ == 0) return;
    for (const std::size_t index : std::span(&going_further_[0], Inserts ? going_further_count_ : 0)) {
      const mixed_hash hash = keys_[index].hash;
      const bucket_state second = table.bucket_at(now_, table.buckets.second(hash)).load(relaxed);
      if (second.free_slots() == 0 && second.matches(hash) == 0)
        mover<typename Config::engine>::prefetch_for_sending(table.buckets, now_, table.buckets.first(hash));
    }
    if constexpr (has_pointees) {
      if (now_.is_fast(through_view)) prefetch_pointees(table);
    }
  }

  // The fingerprints are compared again only if the home has been written since the second stage. A branch on
  // that earlier result is decided at once, which makes it much cheaper to mispredict.
  GUIRA_INLINE located_key<sync> locate(const state& table, std::size_t index) noexcept {
    if (GUIRA_RARE(table.buckets.stamp() != now_)) relocate(table, index);
    const key& one = keys_[index];
    const bucket_snapshot<sync> home{now_, one.home()};
    const bool is_unwritten = home.state.has_version_of(one.control);
    return {one.hash, home,
            GUIRA_LIKELY(is_unwritten) ? one.matching_bytes : home.state.matching_bytes(one.hash)};
  }

 private:
  struct key {
    GUIRA_INLINE bucket<sync> home() const noexcept { return {0, header, slots, &layout_of<Config>}; }

    mixed_hash hash;
    bucket_header<sync>* header;
    char* slots;
    control_word control;
    unsigned matching_bytes;
  };

  // A boxed entry, or the characters of a long string. Their address may be read only under a lock, which is
  // wasted on a short string. So this gives up on a group that begins with more short ones than long ones.
  GUIRA_INLINE void prefetch_pointees(const state& table) const noexcept {
    int credit = 2;
    for (std::size_t index = 0; index < size_ && credit > 0; ++index) {
      if (keys_[index].matching_bytes == 0) continue;
      const bucket_snapshot<sync> seen{now_, keys_[index].home()};
      const unsigned matches = seen.state.matches(keys_[index].hash);
      read_lock<sync> lock;
      if (matches == 0 || !table.buckets.try_share(lock, seen)) continue;
      auto& slot = state::slot_at(seen.place.slots, lowest_index(matches));
      if constexpr (Config::boxed) {
        prefetch(slot.load());
      } else {
        const auto& text = Config::key_of(*slot.load());
        prefetch(text.data());
        prefetch(text.data() + text.size());
        credit += text.size() * sizeof text[0] > sizeof text / 2 - 1 ? 1 : -1;
      }
    }
  }

  // For a change of shape. A bucket may then have a version that it had before (invariant 6).
  GUIRA_NOINLINE void relocate(const state& table, std::size_t first) noexcept {
    now_ = table.buckets.stamp();
    for (std::size_t index = first; index < size_; ++index) {
      put(table, now_, index, keys_[index].hash);
      keys_[index].control = bits::inactive;
      keys_[index].matching_bytes = 0;
    }
  }

  std::size_t size_ = 0;
  std::size_t going_further_count_;
  shape_stamp now_;
  key keys_[MostKeys];
  std::uint8_t going_further_[MostKeys];  // the indices of the keys that will need their second buckets
};

}  // namespace guira::detail
