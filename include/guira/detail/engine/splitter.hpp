// Splits a bucket in two, and merges two into one. A split locks only the buckets concerned, so threads can
// split different buckets in parallel, and finish in any order.
#pragma once

#include <guira/detail/engine/recall.hpp>

namespace guira::detail {

template <tuning Tuning>
class splitter {
  using sync = typename Tuning::sync;
  using held = held_bucket<sync>;

 public:
  explicit splitter(const call<Tuning>& in) noexcept : call_(in) {}

  // Splits off `count` children that follow each other in a segment. One whose parent is busy, unless this is
  // to wait, stays inactive until an insert needs it or the next round of splits reaches it.
  GUIRA_NOINLINE void split_off(position first, std::uint64_t count, if_busy choice) const {
    // A pipeline of prefetches, in which each stage reads what the one before it has fetched.
    constexpr std::uint64_t lead = 3;
    const auto prefetch_parent = [&](std::uint64_t index) {
      const bucket<sync> parent = buckets_[parent_of(further_in_segment(first, index))];
      prefetch(parent.header);
      parent.prefetch_every_slot();
    };
    for (std::uint64_t index = 0, fetched = 1; index < count; ++index) {
      for (; fetched < std::min(count, index + 2 * lead + 1); ++fetched) prefetch_parent(fetched);
      if (index + lead < count) prefetch_hosts(further_in_segment(first, index + lead), false);
      if (index + 1 < count && !buckets_.layout().is_narrow)
        prefetch_hosts(further_in_segment(first, index + 1), true);
      while (split_towards(further_in_segment(first, index), choice)) {
      }
    }
  }

  // Moves the child's entries into its parent, and leaves the child inactive and unlocked. Returns false,
  // with nothing changed, if the entries do not fit.
  bool merge(held& parent, held& child) const {
    const unsigned moving = child.state.occupied_slots();
    if (std::popcount(moving) > std::popcount(parent.state.free_slots())) return false;
    if (call_.table.scans.any_scan()) {
      note_homecomings(parent, {child.start, child.start + lowest_bit(child.start)});
      note_homecomings(child, {parent.start, child.start});
    }
    call_.table.scans.wait_while_paused();
    for_each_bit(moving, [&](unsigned from) {
      const unsigned to = lowest_index(held::from_slot(from, parent.state.free_slots()));
      call_.entries.move(child[from], parent[to]);
      parent.state.occupy(to, child.state.fingerprint_at(from));
      call_.table.scans.follow(child[from], parent[to]);
    });
    parent.state.add_away(child.state.away());
    if (child.state.has_spilled()) parent.state.set_spilled(true);
    child.deactivate();
    return true;
  }

 private:
  // Prefetches what the recall after a split will read: the buckets that probably hold the parent's away
  // keys, or in wide buckets, once their headers have arrived, the slots of those keys. It takes no lock.
  GUIRA_NOINLINE void prefetch_hosts(position child, bool only_guests) const noexcept {
    const bucket_state parent = buckets_[parent_of(child)].load(relaxed);
    const shape_stamp now = buckets_.stamp();
    for_each_bit(parent.is_unlocked() ? parent.away() : 0, [&](unsigned neighbour) GUIRA_INLINE_LAMBDA {
      const position start = buckets_.space().across(parent_of(child), neighbour);
      buckets_.for_both_halves(now, start, lowest_bit(child), [&](bucket<sync> host) GUIRA_INLINE_LAMBDA {
        host.prefetch_as_host();
        if (only_guests)
          for_each_bit(host.load().slots_selecting(neighbour),
                       [&](unsigned index) GUIRA_INLINE_LAMBDA { host.prefetch_slot(index); });
      });
    });
  }

  // Splits the bucket that covers `child` in two. Returns true if `child` is still inactive afterwards, which
  // happens when this split was one that an earlier round had skipped. Entries keep their index.
  bool split_towards(position child, if_busy choice) const {
    call_.wait_until_admitted();
    held parent;
    if (!call_.lock(parent, choice == if_busy::wait ? child : parent_of(child), choice)) return false;
    const shape now = buckets_.current();
    if (parent.start == child || now.bucket_of(child) != child) return false;  // split off, or merged away
    const position_range range = buckets_.range_of(now, parent.start);
    if (!range.contains(child)) return false;

    const bucket<sync> upper = buckets_[range.start + range.width() / 2];
    const unsigned leaving =
        call_.entries.split(parent.slots, upper.slots, parent.state.occupied_slots(), range);
    if (call_.table.scans.note_bytes() != 0)
      for_each_bit(leaving, [&](unsigned index) { call_.table.scans.follow(parent[index], upper[index]); });
    const bucket_state state = parent.state.split_off(leaving);
    upper.header->activate_locked(state);
    held half;
    buckets_.adopt_lock(half, upper, state);
    if (parent.state.away() != 0) recall(call_, parent, half, range).run(all_neighbours);
    return half.start != child;
  }

  // A guest whose home is the other half of a merge is at home afterwards. It thereby changes from its second
  // position to its first, which may cross a scan.
  GUIRA_COLD void note_homecomings(const held& host, position_range other_half) const {
    for_each_bit(host.state.occupied_slots(), [&](unsigned index) {
      const mixed_hash hash = call_.entries.hash(host[index]);
      const position first = buckets_.first(hash);
      if (other_half.contains(first))
        call_.table.scans.note_move(host[index], hash, buckets_.second(hash), first);
    });
  }

  const call<Tuning>& call_;
  bucket_array<sync>& buckets_ = call_.table.buckets;
};

}  // namespace guira::detail
