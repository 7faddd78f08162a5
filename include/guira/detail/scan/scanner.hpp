// The kinds of scan that a table offers, each put together from a sweep. Every f returns whether to go on.
#pragma once

#include <array>
#include <atomic>
#include <concepts>
#include <cstddef>
#include <span>
#include <utility>

#include <guira/detail/access/cursor.hpp>
#include <guira/detail/scan/copying_sweep.hpp>

namespace guira::detail {

// A runner executes the parts of a scan. It must call body(i) once for each i below `parts`, on any threads,
// and return when all the calls have returned. This runner makes them one after another.
struct on_this_thread {
  template <std::invocable<std::size_t> Body>
  void operator()(std::size_t parts, const Body& body) const {
    for (std::size_t part = 0; part < parts; ++part) body(part);
  }
};

// A scanner is constructed for each call.
template <table_config Config>
class scanner {
  using entry = typename Config::entry;
  using progress = typename sweep<Config>::progress;

 public:
  struct helpers {
    const key_functions<Config>& keys;
    const bucket_array<Config>& buckets;
    typename Config::allocator_type& allocator;
    detail::gate<typename Config::sync>& gate;
    locker<Config>& locks;
    counter<typename Config::sync>& counts;
    spill_area<Config>& spill;
    scan_notes<Config>& notes;
    detail::upkeep<Config>& upkeep;
  };

  explicit scanner(helpers with) noexcept : with_(with) {}

  template <std::predicate<const entry&> F>
  void read_each(F& f) const {
    if constexpr (Config::passes_copies) {
      const call_frame inside = with_.gate.enter();
      if (!is_allocated(inside.thread())) return;
      std::array<progress, 2> parts;
      sweep<Config> whole = sweep_of(parts);
      copying_sweep<Config, F>(whole, with_.buckets, with_.gate, inside.thread(), f).run();
    } else {
      read_each_in_place(f);
    }
  }

  // Calls f on each entry itself and not on a copy, under a shared lock.
  template <std::predicate<const entry&> F>
  void read_each_in_place(F& f) const {
    scan<shared_bucket<Config>, 1>(on_this_thread{},
                                   [&](site<Config> place) { return f(std::as_const(*place.slot->load())); });
  }

  // Calls f on each entry while its bucket is held.
  template <std::size_t MostParts, class Run, std::predicate<cursor<Config>&> F>
  void modify_each(Run run, F& f) const {
    tidy_afterwards tidy{with_.upkeep};
    scan<held_bucket<Config>, MostParts>(run, [&](site<Config> place) {
      bool erased = false;
      bool goes_on = false;
      {
        cursor<Config> at = cursor<Config>::on_entry(
            {with_.allocator, with_.counts, with_.notes, with_.spill}, place, erased);
        goes_on = f(at);
      }
      if (erased && !tidy.erased.load(relaxed)) tidy.erased.store(true, relaxed);
      return goes_on;
    });
  }

 private:
  // If a scan erased anything, this brings home the keys that are away once the scan ends, even if it ends by
  // an exception. Moving them during the scan would need a note for each.
  struct tidy_afterwards {
    ~tidy_afterwards() {
      if (erased.load(relaxed)) upkeep.after_many_erases();
    }

    detail::upkeep<Config>& upkeep;
    std::atomic<bool> erased{false};
  };

  bool is_allocated(const thread_record& thread) const {
    with_.gate.wait_until_admitted(thread);
    return with_.buckets.current().allocated();
  }

  template <std::size_t Count>
  sweep<Config> sweep_of(std::array<progress, Count>& parts) const {
    const std::span all(parts.data(), Count);
    return {with_.keys, with_.buckets,  with_.locks, with_.spill, with_.notes, with_.upkeep.start_of_scans(),
            all,        with_.allocator};
  }

  template <bucket_guard<Config> Guard, std::size_t MostParts, class Run, std::predicate<site<Config>> Show>
  void scan(Run run, Show show) const {
    if (!is_allocated(with_.gate.refuse_reentry())) return;
    std::array<progress, MostParts + 1> parts;  // one may be cut in two where the scan wraps round
    sweep<Config> whole = sweep_of(parts);
    run(whole.part_count(), [&](std::size_t part) {
      const call_frame inside = with_.gate.enter();
      whole.template sweep_part<Guard>(part, inside.thread(), show);
    });
    run(1, [&](std::size_t /*part*/) {
      const call_frame inside = with_.gate.enter();
      while (whole.show_next_owed(inside.thread(), show)) {
      }
    });
  }

  helpers with_;
};

}  // namespace guira::detail
