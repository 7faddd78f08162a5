// Splits a bucket in two, and merges two into one. A split locks only the buckets concerned, so threads can
// split different buckets in parallel, and finish in any order.
#pragma once

#include <bit>
#include <cstdint>

#include <guira/detail/placement/mover.hpp>

namespace guira::detail {

// Twins that one thread has added to the shape, and is to split off.
struct twin_run {
  position first = 0;
  std::uint64_t count = 0;

  position operator[](std::uint64_t index) const noexcept { return further_in_segment(first, index); }
};

enum class if_busy { skip, wait };

template <table_config Config>
class splitter {
  using held = held_bucket<Config>;

 public:
  splitter(const key_functions<Config>& keys, bucket_array<Config>& buckets,
           gate<typename Config::sync>& gate, locker<Config>& locks, scan_notes<Config>& notes,
           mover<Config>& moves) noexcept
      : keys_(keys), buckets_(buckets), gate_(gate), locks_(locks), notes_(notes), mover_(moves) {}

  // A twin that is skipped stays absent until an insert needs it, or the next round of splits reaches it.
  GUIRA_NOINLINE void split_run(twin_run twins, if_busy choice, const thread_record& thread) {
    for (std::uint64_t index = 0; index < twins.count; ++index) {
      prefetch_after(twins, index);
      while (split_towards(twins[index], choice, thread)) {
      }
    }
  }

  // Moves the twin's entries into its parent, and leaves the twin absent and unlocked. Returns false, with
  // nothing changed, if the entries do not fit.
  bool merge(held& parent, held& twin) {
    const unsigned moving = twin.state().occupied_slots();
    if (std::popcount(moving) > std::popcount(parent.state().free_slots())) return false;
    if (notes_.any_scan()) {
      const position_range both{parent.name(), twin.name() + lowest_bit(twin.name())};
      note_homecomings(parent, {twin.name(), both.end});
      note_homecomings(twin, {both.start, twin.name()});
    }
    for_each_bit(moving, [&](unsigned from) {
      const unsigned to = bucket<Config>::free_slot_from(from, parent.state().free_slots());
      parent[to].take(twin[from]);
      parent.state().occupy(to, twin.state().fingerprint_at(from));
      notes_.follow(twin[from], parent[to]);
    });
    parent.state().add_flags_of(twin.state());
    twin.remove();
    return true;
  }

 private:
  static constexpr std::uint64_t prefetch_lead = 3;

  // Prefetches for the twins after `index`, in a pipeline of three stages. Each stage reads what the stage
  // before it has prefetched.
  GUIRA_INLINE void prefetch_after(twin_run twins, std::uint64_t index) const noexcept {
    if (const std::uint64_t ahead = index + 2 * prefetch_lead; ahead < twins.count) {
      const bucket<Config> parent = buckets_[parent_of(twins[ahead])];
      parent.prefetch_header();
      parent.prefetch_slots_if_narrow();
      parent.prefetch_every_slot_if_wide();
    }
    if (index + prefetch_lead < twins.count) mover_.prefetch_hosts(twins[index + prefetch_lead]);
    if (!bucket<Config>::is_narrow && index + 1 < twins.count) mover_.prefetch_guests(twins[index + 1]);
  }

  // Splits the bucket that covers `twin` in two. Returns true if `twin` is still absent afterwards, which
  // happens when this split was one that an earlier round had skipped.
  bool split_towards(position twin, if_busy choice, const thread_record& thread) {
    gate_.wait_until_admitted(thread);
    held parent =
        choice == if_busy::wait ? locks_.lock(twin, thread) : locks_.try_lock(parent_of(twin), thread);
    if (!parent) return false;
    const shape now = buckets_.current();
    if (parent.name() == twin || now.bucket_of(twin) != twin) return false;  // split off, or merged away
    const position_range range = buckets_.range_of(now, parent.name());
    if (!range.contains(twin)) return false;

    held half = split(parent, range);
    if (parent.state().away() != 0) mover_.recall_after_split(parent, half, range, thread);
    return half.name() != twin;
  }

  // Returns the upper half. Entries keep their index, and both halves get all the away bits.
  held split(held& parent, position_range range) {
    const unsigned leaving = entries_leaving(parent, range);  // first, since the hasher may throw
    const bucket<Config> twin = buckets_[range.start + range.width() / 2];
    for_each_bit(leaving, [&](unsigned index) { twin[index].take(parent[index]); });
    if (notes_.any_note()) [[unlikely]] {
      for_each_bit(leaving, [&](unsigned index) { notes_.follow(parent[index], twin[index]); });
    }
    const state_of<Config> state = parent.state().split_off(leaving);
    twin.header->create_locked(state);
    held half;
    buckets_.adopt_lock(half, twin, state.control);
    return half;
  }

  unsigned entries_leaving(const held& parent, position_range range) const {
    const address_space space = buckets_.space();
    const position half_bit = lowest_index(range.width()) - 1;
    unsigned leaving = 0;
    for_each_bit(parent.state().occupied_slots(), [&](unsigned index) GUIRA_INLINE_LAMBDA {
      leaving |= static_cast<unsigned>(space.position_in(range, keys_.hash_in(parent[index])) >> half_bit & 1)
                 << index;
    });
    return leaving;
  }

  // A guest whose home is the other half of a merge is at home afterwards. It thereby changes from its second
  // position to its first, which may cross a scan.
  void note_homecomings(const held& host, position_range other_half) {
    for_each_bit(host.state().occupied_slots(), [&](unsigned index) {
      const mixed_hash hash = keys_.hash_in(host[index]);
      const position first = buckets_.space().first(hash);
      if (other_half.contains(first))
        notes_.note_move(host[index], hash, buckets_.space().second(hash), first);
    });
  }

  const key_functions<Config>& keys_;
  bucket_array<Config>& buckets_;
  gate<typename Config::sync>& gate_;
  locker<Config>& locks_;
  scan_notes<Config>& notes_;
  mover<Config>& mover_;
};

}  // namespace guira::detail
