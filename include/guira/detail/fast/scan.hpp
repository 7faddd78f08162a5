// The kinds of scan that a table offers: the engine's sweep, with an inline loop over the entries of each
// bucket. Every f returns whether to go on.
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
  using T = typename Config::mapped_type;

 public:
  template <std::predicate<const typename Config::entry&> F>
  static void read_each(state& table, F& f) {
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
    scan<shared_bucket<sync>, 1>(table, on_this_thread{}, [&](slot_group& group) {
      void* const first = group.first;
      for (unsigned left = group.slots; left != 0; left &= left - 1) {
        if (GUIRA_RARE(!f(std::as_const(*state::slot_at(first, lowest_index(left)).load())))) return false;
      }
      return true;
    });
  }

  // Calls f on each entry while its bucket is held.
  template <std::size_t MostParts, class Run, std::predicate<cursor<Config>&> F>
  static void modify_each(state& table, Run run, F& f) {
    std::atomic<bool> stopped{false};  // by a thread that sweeps another part
    scan<held_bucket<sync>, MostParts>(table, run, [&](slot_group& group) {
      for (unsigned left = group.slots; left != 0; left &= left - 1) {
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
  static void prefetch_pointees(void* first, unsigned slots) noexcept {
    if (slots == 0) return;
    // The loop has a fixed length and repeats the last entry, since a variable length would be mispredicted.
    const unsigned last = std::bit_floor(slots);
    GUIRA_UNROLL(12)
    for (unsigned count = 0; count < Config::bucket_slots; ++count, slots &= slots - 1) {
      const auto entry = state::slot_at(first, lowest_index(slots | last)).load();
      if constexpr (Config::boxed) {
        prefetch(entry);
      } else if constexpr (data_pointer<T>) {
        prefetch((*entry).second);
      } else if constexpr (smart_data_pointer<T>) {
        prefetch(entry->second.get());
      }
    }
  }

  // Only the threads that sweep have frames, since the runner may run other work while it waits for them.
  template <bucket_guard<sync> Guard, std::size_t MostParts, class Run>
  static void scan(state& table, Run run, function_ref<bool(slot_group&)> visit) {
    const typename state::operations entries(table);
    const call<typename Config::engine> outer{table.core, entries,
                                              table.core.gate.refuse_reentry().through_view};
    if (!is_allocated(outer)) return;
    constexpr bool has_pointees = Config::boxed || data_pointer<T> || smart_data_pointer<T>;
    scan_progress<sync> progress[MostParts + 1];  // one part may be cut in two where the scan wraps round
    sweep<typename Config::engine> whole(outer, {&progress[0], MostParts + 1},
                                         {visit, has_pointees ? &prefetch_pointees : nullptr});
    run(whole.notes().parts.count(), [&](std::size_t part) {
      const typename state::slow_call slow(table);
      whole.template sweep_part<Guard>(slow.in, part);
    });
    run(1, [&](std::size_t /*part*/) {
      for (const typename state::slow_call slow(table); whole.visit_next_pending(slow.in);) {
      }
    });
  }
};

}  // namespace guira::detail
