// The entries that are in neither of their buckets. They go to the stash, a few slots that the whole table
// shares, or to the overflow area when the stash is full. The stash never moves, so a lookup may read it with
// no lock. Unless a call says otherwise, the caller has locked the home of each entry that it asks about.
#pragma once

#include <span>

#include <guira/detail/engine/overflow.hpp>
#include <guira/detail/engine/tuning.hpp>
#include <guira/errors.hpp>
#include <guira/options.hpp>

namespace guira::detail {

template <tuning Tuning>
class spill_area {
  using sync = typename Tuning::sync;
  using entry = spilled_entry<sync>;

 public:
  // The calls from here to note_drain() may be made with no bucket locked. Their results are then only hints.
  GUIRA_INLINE std::size_t size() const noexcept { return size_.load(relaxed); }
  GUIRA_INLINE bool is_empty() const noexcept { return size() == 0; }
  bool has_overflowed() const noexcept { return existing() != nullptr && existing()->overflowed.size() != 0; }
  std::optional<mixed_hash> next_overflowed_hash() noexcept { return existing()->overflowed.next_hash(); }

  // Counts the slots, since size_ is updated only after one is claimed or vacated. A writer that relied on
  // size_ would spin until that update.
  GUIRA_COLD std::size_t stash_size() const noexcept {
    std::size_t count = 0;
    for (const entry& each : stash()) count += each.is_free() ? 0U : 1U;
    return count;
  }
  bool is_stash_full() const noexcept { return stash_size() == Tuning::stash_slots; }

  // Free entries included. A reader with no lock may look at them, and then check its bucket's version.
  std::span<entry> stash() const noexcept {
    parts* const all = existing();
    return {all != nullptr ? all->stash : nullptr, all != nullptr ? Tuning::stash_slots : 0};
  }

  // Keys that collide stay spilled whatever else is erased, and should not make other keys' erases slow. So
  // each drain that places nothing halves the share of erases that try the next, down to one in 1,024.
  bool is_drain_due(std::uint64_t random) const noexcept { return (random & drain_mask_.load(relaxed)) == 0; }
  void note_drain(bool placed_any) noexcept {
    const unsigned last = drain_mask_.load(relaxed);
    if (const unsigned next = placed_any ? 0 : (2 * last + 1) % 1024; next != last)
      drain_mask_.store(next, relaxed);
  }

  // Allocates the stash now. Without this call it is allocated when the first entry spills.
  GUIRA_COLD void allocate(const entry_operations& entries) {
    if (existing() != nullptr) return;
    void* const memory = entries.allocate(sizeof(parts));
    parts* fresh = nullptr;
    bool is_kept = false;
    const scope_exit unless_kept([&] {
      if (!is_kept) fresh != nullptr ? free(*fresh, entries) : entries.deallocate(memory, sizeof(parts));
    });
    fresh = ::new (memory) parts(entries);
    fresh->memory = loose_slots(Tuning::stash_slots, entries);
    for (std::size_t index = 0; index < Tuning::stash_slots; ++index)
      fresh->stash[index].slot = fresh->memory.first(entries.layout) + index * entries.layout.slot_size;
    // Pairs with existing(), and with this same compare-and-swap in a thread that loses the race.
    parts* none = nullptr;
    is_kept = parts_.compare_exchange_strong(none, fresh, std::memory_order_acq_rel, acquire);
  }

  // For a fixed table. Call it before other threads can use the table.
  void forbid_overflow() noexcept { may_overflow_ = false; }
  void refuse_unless_overflow_allowed() const {
    if (!may_overflow_)
      fail<table_full>("guira: the fixed map has no slot and no stash entry left for this key");
  }

  // Returns an entry whose slot is still empty.
  GUIRA_COLD entry& claim(position home, mixed_hash hash, const entry_operations& entries) {
    allocate(entries);
    if (entry* const stashed = try_claim(home, hash)) return *stashed;
    refuse_unless_overflow_allowed();
    entry& added = existing()->overflowed.add(home, hash, entries);
    size_.fetch_add(1, relaxed);
    return added;
  }

  // As claim(), but only in the stash, which must be allocated. Returns null if that is full.
  GUIRA_COLD entry* try_claim(position home, mixed_hash hash) noexcept {
    for (parts& all = *existing(); entry & each : all.stash) {
      if (!each.claim(home, hash)) continue;
      all.inserts.fetch_add(1, relaxed);
      const std::size_t now = stash_size();
      for (std::size_t peak = all.peak.load(relaxed); peak < now;) {
        if (all.peak.compare_exchange_weak(peak, now, relaxed, relaxed)) break;
      }
      size_.fetch_add(1, relaxed);
      return &each;
    }
    return nullptr;
  }

  // The slot must be empty.
  GUIRA_COLD void vacate(entry& emptied, const entry_operations& entries) noexcept {
    emptied.serial == 0 ? emptied.vacate() : existing()->overflowed.remove(emptied, entries);
    size_.fetch_sub(1, relaxed);
  }

  // The first entry with this hash that passes the test.
  GUIRA_COLD entry* find(position home, mixed_hash hash,
                         function_ref<bool(entry&)> test = any_entry{}) const {
    for (entry& each : stash()) {
      if (each.home() == home && each.hash() == hash && test(each)) return &each;
    }
    return existing() != nullptr ? existing()->overflowed.find({home, home + 1}, nullptr, test, hash)
                                 : nullptr;
  }

  // The first entry with one of these homes that comes after `previous`, or the very first if that is null.
  // The stash comes before the overflow area.
  GUIRA_COLD entry* next_in(position_range homes, entry* previous = nullptr) const noexcept {
    if (entry* const found = next_in_stash(homes, previous); found != nullptr || existing() == nullptr)
      return found;
    return existing()->overflowed.find(homes, in_overflow(previous), any_entry{});
  }

  // These two are for a thread that excludes all writers. They take no lock, which in the child of a fork()
  // could be held by a thread that is gone. Given null, they return the very first entry, or the very last.
  GUIRA_COLD entry* next(entry* previous) const noexcept {
    if (entry* const found = next_in_stash({0, full_span}, previous);
        found != nullptr || existing() == nullptr)
      return found;
    return existing()->overflowed.next(in_overflow(previous));
  }

  entry* previous(entry* next) const noexcept {
    if (existing() == nullptr) return nullptr;
    if (next == nullptr || next->serial != 0) {
      if (entry* const found = existing()->overflowed.previous(next)) return found;
      next = stash().data() + Tuning::stash_slots;
    }
    while (next != stash().data()) {
      if (!(--next)->is_free()) return next;
    }
    return nullptr;
  }

  std::size_t bytes_held(const bucket_layout& layout) const noexcept {
    if (existing() == nullptr) return 0;
    return sizeof(parts) + loose_slots::bytes(Tuning::stash_slots, layout) +
           existing()->overflowed.bytes_held(layout);
  }

  void report(statistics& result) const noexcept {
    if (const parts* all = existing()) {
      result.stash_size = stash_size();
      result.stash_peak = all->peak.load(relaxed);
      result.stash_inserts = all->inserts.load(relaxed);
      result.overflow_size = all->overflowed.size();
    }
  }

  void drop_lock_of_lost_thread() noexcept {
    if (existing() != nullptr) existing()->overflowed.drop_lock_of_lost_thread();
  }

  // Destroys the entries too.
  void free(const entry_operations& entries) noexcept {
    if (existing() == nullptr) return;
    while (entry* const each = next(nullptr)) {
      entries.destroy(each->slot);
      vacate(*each, entries);
    }
    free(*existing(), entries);
  }

  void swap(spill_area& other) noexcept {
    swap_atomics(parts_, other.parts_);
    swap_atomics(size_, other.size_);
    std::swap(may_overflow_, other.may_overflow_);
  }

 private:
  struct parts {
    explicit parts(const entry_operations& entries) : overflowed(entries) {}

    entry stash[Tuning::stash_slots];
    loose_slots memory;
    atomic_of<sync, std::size_t> peak{0};
    atomic_of<sync, std::size_t> inserts{0};
    overflow<sync> overflowed;
  };

  struct any_entry {
    bool operator()(entry& /*each*/) const noexcept { return true; }
  };

  parts* existing() const noexcept { return parts_.load(acquire); }  // pairs with allocate()

  static entry* in_overflow(entry* spilled) noexcept {
    return spilled != nullptr && spilled->serial != 0 ? spilled : nullptr;
  }

  entry* next_in_stash(position_range homes, entry* previous) const noexcept {
    if (in_overflow(previous) != nullptr) return nullptr;
    for (entry& each : stash()) {
      if ((previous == nullptr || &each > previous) && homes.contains(each.home())) return &each;
    }
    return nullptr;
  }

  GUIRA_COLD static void free(parts& unused, const entry_operations& entries) noexcept {
    unused.memory.free(entries);
    unused.overflowed.prepare_to_be_destroyed(entries);
    entries.dispose(&unused);
  }

  atomic_of<sync, parts*> parts_{nullptr};
  atomic_of<sync, std::size_t> size_{0};
  std::atomic<unsigned> drain_mask_{0};  // only a hint
  bool may_overflow_ = true;
};

}  // namespace guira::detail
