// The kinds of scan that a table offers: the engine's sweep, with an inline path for runs of ordinary
// buckets. Every f returns whether to go on.
#pragma once

#include <guira/detail/fast/copying_sweep.hpp>
#include <guira/detail/fast/cursor.hpp>

namespace guira::detail {

template <class U>
inline constexpr bool is_smart_pointer = false;
template <class U>
inline constexpr bool is_smart_pointer<std::shared_ptr<U>> = true;
template <class U, class Deleter>
inline constexpr bool is_smart_pointer<std::unique_ptr<U, Deleter>> = true;

template <class U>
concept data_pointer = std::is_pointer_v<U> && std::convertible_to<U, const void*>;

template <class U>
concept smart_data_pointer = is_smart_pointer<U> && data_pointer<decltype(std::declval<const U&>().get())>;

// A runner executes the parts of a scan. It must call body(i) once for each i below `parts`, on any threads,
// and return when all the calls have returned. This runner makes them one after another.
struct on_this_thread {
  template <std::invocable<std::size_t> Body>
  void operator()(std::size_t parts, const Body& body) const {
    for (std::size_t part = 0; part < parts; ++part) body(part);
  }
};

template <table_config Config>
class scanner {
  using sync = typename Config::sync;
  using state = table_state<Config>;
  using snapshot = bucket_snapshot<sync>;
  using T = typename Config::mapped_type;

 public:
  template <std::predicate<const typename Config::entry&> F>
  GUIRA_NOINLINE static void read_each(state& table, F& f) {  // its copies must not stay on the stack
    if constexpr (Config::passes_copies) {
      const typename state::slow_call slow(table);
      if (is_allocated(slow.in)) copying_sweep<Config, F>(slow.in, f).run();
    } else {
      read_each_in_place(table, f);
    }
  }

  // Calls f on each entry itself and not on a copy, under a shared lock.
  template <std::predicate<const typename Config::entry&> F>
  static void read_each_in_place(state& table, F& f) {
    scan<shared_bucket<sync>, 1>(table, on_this_thread{}, [&](slot_group& group) GUIRA_INLINE_LAMBDA {
      void* const first = group.first;
      for (std::uint64_t left = group.slots; left != 0; left &= left - 1) {
        if (GUIRA_RARE(!f(std::as_const(*state::slot_at(first, lowest_index(left)).load())))) return false;
      }
      return true;
    });
  }

  // Calls f on each entry while its bucket is held.
  template <std::size_t MostParts, class Run, std::predicate<cursor<Config>&> F>
  static void modify_each(state& table, Run run, F& f) {
    std::atomic<bool> stopped{false};  // by a thread that sweeps another part
    scan<held_bucket<sync>, MostParts>(table, run, [&](slot_group& group) GUIRA_INLINE_LAMBDA {
      for (auto left = static_cast<unsigned>(group.slots); left != 0; left &= left - 1) {
        bool erased = false;
        const scope_exit mark([&]() GUIRA_INLINE_LAMBDA { group.erased |= erased ? left & -left : 0; });
        cursor<Config> at(table, &state::slot_at(group.first, lowest_index(left)), erased);
        if (GUIRA_RARE((MostParts > 1 && stopped.load(relaxed)) || !f(at)))
          return stopped.store(true, relaxed), false;
      }
      return true;
    });
  }

 private:
  static bool is_allocated(const call<typename Config::engine>& in) {
    in.wait_until_admitted();
    return in.table.buckets.current().allocated();
  }

  // Prefetches the memory outside the table that a callback is likely to read: boxed entries, or what values
  // that are pointers point to. None of the user's code runs.
  GUIRA_INLINE static void prefetch_pointees(state& table, const snapshot& seen) noexcept {
    read_lock<sync> lock;
    unsigned slots = seen.state.occupied_slots();
    if (slots == 0 || !table.buckets.try_share(lock, seen)) return;
    // The loop has a fixed length and repeats the last entry, since a variable length would be mispredicted.
    const unsigned last = std::bit_floor(slots);
    GUIRA_UNROLL(12)
    for (unsigned count = 0; count < Config::bucket_slots; ++count, slots &= slots - 1) {
      const auto entry = state::slot_at(seen.place.slots, lowest_index(slots | last)).load();
      if constexpr (Config::boxed) {
        prefetch(entry);
      } else if constexpr (data_pointer<T>) {
        prefetch((*entry).second);
      } else {
        prefetch(entry->second.get());
      }
    }
  }

  // Prefetches for the buckets that come a little after `place`, of which the run has `left` with it.
  GUIRA_INLINE static void prefetch_after(state& table, shape_stamp now, bucket<sync> place, std::size_t left,
                                          [[maybe_unused]] bool pointees) noexcept {
    // In buckets. A lead must cover a cache miss.
    constexpr std::size_t slots_lead = 24;
    constexpr std::size_t pointees_lead = 6;
    place.prefetch_ahead(slots_lead);
    if constexpr (Config::boxed || data_pointer<T> || smart_data_pointer<T>) {
      if (pointees && pointees_lead < left) prefetch_pointees(table, {now, place.after(pointees_lead)});
    }
  }

  // Reads several biased buckets under one lock and in one loop, and returns how many, or zero. The lock and
  // the mispredicted end of that loop are most of what a bucket costs.
  template <std::predicate<slot_group&> Visitor>
  GUIRA_INLINE static std::size_t read_together(state& table, sweep<typename Config::engine>& whole,
                                                std::size_t part, shape_stamp now, bucket<sync> place,
                                                unit_run rest, const Visitor& visitor) {
    constexpr std::size_t count = read_lock<sync>::adjacent_count(layout_of<Config>);
    read_lock<sync> lock;
    slot_group group{place.slots,
                     rest.count >= count ? table.buckets.try_share_adjacent(lock, now, place) : 0};
    if (group.slots == 0 || table.scans.note_bytes() != 0) return 0;
    // Biased buckets have been read lately, so what a small table points to is likely to be cached.
    for (std::size_t index = 0; index < count; ++index)
      prefetch_after(table, now, place.after(index), rest.count - index, table.is_large(now));
    if (visitor(group)) {
      whole.pass(part, rest, count);
    } else {
      whole.stop();
    }
    return count;
  }

  // For buckets that can be locked at once and have no spilled entries. Returns the unit at which it stopped.
  template <bucket_guard<sync> Guard, std::predicate<slot_group&> Visitor>
  GUIRA_NOINLINE static position sweep_run(state& table, sweep<typename Config::engine>& whole,
                                           shape_stamp now, std::size_t part, unit_run run,
                                           const Visitor& visitor) {
    unit_run rest = run;
    for (auto place = table.buckets.at(run.first, layout_of<Config>);
         rest.count != 0 && !whole.is_stopped();) {
      const snapshot seen{now, place};
      std::size_t swept = 0;
      if (GUIRA_RARE(seen.state.is_unused()) && rest.count > 1 && place.after().load(relaxed).is_unused()) {
        swept = whole.skip_unused(part, rest, now);
      } else if constexpr (std::same_as<Guard, shared_bucket<sync>>) {
        if (seen.state.is_biased()) swept = read_together(table, whole, part, now, place, rest, visitor);
      }
      if (swept == 0) {
        prefetch_after(table, now, place, rest.count, true);
        Guard guard;
        if (GUIRA_RARE(seen.state.has_spilled() || !table.buckets.try_lock(guard, seen))) break;
        if (!whole.visit_bucket(guard, seen.state.occupied_slots(), visitor)) break;
        swept = 1;
        whole.pass(part, rest, swept);
      }
      place = place.after(swept);
      rest = {place.start, rest.width, rest.count - swept};
    }
    return rest.count == run.count ? run.first
                                   : whole.notes().order.unit_after(run[run.count - rest.count - 1]);
  }

  // Only the threads that sweep have frames, since the runner may run other work while it waits for them.
  template <bucket_guard<sync> Guard, std::size_t MostParts, class Run, std::predicate<slot_group&> Visitor>
  static void scan(state& table, Run run, const Visitor& visitor) {
    const typename state::operations entries(table);
    const call<typename Config::engine> outer{table, entries, table.gate.refuse_reentry().through_view};
    if (!is_allocated(outer)) return;
    scan_progress<sync> progress[MostParts + 1];  // one part may be cut in two where the scan wraps round
    sweep<typename Config::engine> whole(outer, {&progress[0], MostParts + 1}, visitor);
    // A run is long, so that preparing it pays. But that reads the headers of its buckets' children.
    const bool is_sparse =
        table.counts.size() * Config::tuning::sparse_from < whole.notes().order.unit_count();
    const std::size_t longest_run = is_sparse ? 1 : 512;
    run(whole.notes().parts.count(), [&](std::size_t part) {
      const typename state::slow_call slow(table);
      for (auto [unit, end] = whole.units_of(part); unit != end && !whole.is_stopped();) {
        const shape_stamp now = table.buckets.stamp();
        position next = unit;
        if (now.is_fast(slow.in.through_view)) {
          if (is_sparse) next = unit = whole.skip_unused_units(part, unit, end, now);
          if (unit == end) break;
          next =
              sweep_run<Guard>(table, whole, now, part, whole.run_from(unit, end, longest_run, now), visitor);
        }
        unit = next != unit ? next : whole.template sweep_unit<Guard>(slow.in, part, unit, [] {});
        slow.in.let_views_in();
      }
    });
    run(1, [&](std::size_t /*part*/) {
      for (const typename state::slow_call slow(table); whole.visit_next_pending(slow.in);) {
      }
    });
  }
};

}  // namespace guira::detail
