// The sync policy that hands every atomic step of the shipped code to the engine.
#pragma once

#include <array>
#include <cstdint>
#include <type_traits>

#include <guira/detail/engine/core.hpp>

#include "explore/engine.hpp"

namespace guira::explore {

using detail::acquire;
using detail::relaxed;
using detail::release;
using detail::seq_cst;

// What each thread loaded last, from any atomic.
inline std::array<engine::word, max_threads + 1> last_loaded;

template <class U>
class controlled_atomic {
  using word = engine::word;
  using place = engine::place;
  using order = std::memory_order;

 public:
  controlled_atomic(U initial = U{}) noexcept { engine::create(cell_, to_word(initial)); }
  controlled_atomic(const controlled_atomic&) = delete;
  controlled_atomic& operator=(const controlled_atomic&) = delete;
  ~controlled_atomic() { engine::destroy(cell_); }

  U load(order how, place from = place::current()) const noexcept {
    const word value = engine::load(cell_, how, from);
    return from_word(last_loaded[thread_index()] = value);
  }
  void store(U value, order how, place from = place::current()) noexcept {
    const word replaced = engine::store(cell_, to_word(value), how, from);
    if (has_timed_waiters_ && replaced != last_loaded[thread_index()]) wake_all(from);
  }

  U exchange(U value, order how, place from = place::current()) noexcept {
    return modify([](word /*old*/, word operand) { return operand; }, value, how, from);
  }
  U fetch_add(U value, order how, place from = place::current()) noexcept {
    return modify([](word old, word operand) { return to_word(from_word(old + operand)); }, value, how, from);
  }
  U fetch_sub(U value, order how, place from = place::current()) noexcept {
    return modify([](word old, word operand) { return to_word(from_word(old - operand)); }, value, how, from);
  }
  U fetch_or(U value, order how, place from = place::current()) noexcept {
    return modify([](word old, word operand) { return old | operand; }, value, how, from);
  }
  U fetch_and(U value, order how, place from = place::current()) noexcept {
    return modify([](word old, word operand) { return old & operand; }, value, how, from);
  }

  bool compare_exchange_strong(U& expected, U desired, order success, order failure,
                               place from = place::current()) noexcept {
    return compare_exchange(expected, desired, false, success, failure, from);
  }
  bool compare_exchange_weak(U& expected, U desired, order success, order failure,
                             place from = place::current()) noexcept {
    return compare_exchange(expected, desired, true, success, failure, from);
  }

  void wait(U old, place from) const noexcept { engine::wait(cell_, to_word(old), from); }

  // Its time runs out only after a store whose thread had not seen the value that it replaced. So a wake-up
  // that is missed in any other way is still a deadlock.
  void timed_wait(U old, place from) const noexcept {
    has_timed_waiters_ = true;
    wait(old, from);
  }

  void wake_all(place from) noexcept { engine::wake_all(cell_, from); }

 private:
  static word to_word(U value) noexcept {
    if constexpr (std::is_pointer_v<U>) {
      return reinterpret_cast<std::uintptr_t>(value);
    } else {
      return static_cast<word>(value);
    }
  }

  static U from_word(word value) noexcept {
    if constexpr (std::is_pointer_v<U>) {
      return reinterpret_cast<U>(value);  // NOLINT(performance-no-int-to-ptr): it came from a pointer
    } else {
      return static_cast<U>(value);
    }
  }

  U modify(word (*change)(word, word), U operand, order how, place from) noexcept {
    return from_word(engine::modify(cell_, change, to_word(operand), how, from));
  }

  bool compare_exchange(U& expected, U desired, bool weak, order success, order failure,
                        place from) noexcept {
    word seen = to_word(expected);
    const bool exchanged =
        engine::compare_exchange(cell_, seen, to_word(desired), weak, success, failure, from);
    expected = from_word(seen);
    return exchanged;
  }

  engine::cell cell_;
  mutable bool has_timed_waiters_ = false;
};

// A word that needs a lock around it.
class plain_word {
  using place = engine::place;

 public:
  explicit plain_word(std::uint64_t initial = 0) noexcept { engine::create_plain(cell_, initial); }
  plain_word(const plain_word&) = delete;
  plain_word& operator=(const plain_word&) = delete;
  ~plain_word() { engine::destroy_plain(cell_); }

  std::uint64_t read(place from = place::current()) const noexcept { return engine::read_plain(cell_, from); }
  void write(std::uint64_t value, place from = place::current()) noexcept {
    engine::write_plain(cell_, value, from);
  }

 private:
  engine::cell cell_;
};

// One for each thread, and one for a call that a scenario makes in the name of a further thread.
inline std::array<detail::thread_hints, max_threads + 2> thread_hints;
inline bool is_impersonating = false;

template <unsigned SpinLimit, unsigned MostQueued>
struct spinning_sync {
  template <class U>
  using atomic = controlled_atomic<U>;
  template <class U>
  using slot_atomic = controlled_atomic<U>;
  using place = engine::place;

  static constexpr unsigned spin_limit = SpinLimit;
  static constexpr unsigned short_sleeps = 0;

  static constexpr unsigned most_queued = MostQueued;
  static constexpr unsigned most_early_wake_ups = 1;

  // Fewer than there are threads, so that lines are taken over, and run out.
  static constexpr unsigned most_reader_lines = 2;
  static constexpr unsigned adjacent_reads = 2;
  static unsigned processor_count() noexcept { return 1; }

  template <class U>
  static inline U* of_this_run = nullptr;
  template <class U>
  struct one_for_the_module {
    U* operator->() const noexcept { return of_this_run<U>; }
  };
  template <class U>
  static U& in_this_module() noexcept {
    return *of_this_run<U>;
  }

  static detail::thread_hints& this_thread() noexcept {
    return is_impersonating ? thread_hints.back() : thread_hints[thread_index()];
  }
  static void pause(place from = place::current()) noexcept { engine::yield(from); }
  static void sleep(unsigned /*sleeps_so_far*/, place from = place::current()) noexcept {
    engine::yield(from);
  }

  template <class U>
  static void wait(const atomic<U>& word, U old, place from = place::current()) noexcept {
    word.wait(old, from);
  }
  template <class U>
  static bool timed_wait(const atomic<U>& word, U old, unsigned /*sleeps_so_far*/,
                         place from = place::current()) noexcept {
    word.timed_wait(old, from);
    return false;
  }
  template <class U>
  static void wake_all(atomic<U>& word, place from = place::current()) noexcept {
    word.wake_all(from);
  }
};

// A spin that succeeds is like arriving later, so leaving spins out loses no outcome and makes sleep common.
using controlled_sync = spinning_sync<0, 4>;

// While this lives, threads can queue for the locks that use this policy.
template <class Sync>
struct wait_queues : detail::queue_place<Sync>::queues {
  wait_queues() noexcept { Sync::template of_this_run<typename detail::queue_place<Sync>::queues> = this; }
};

// One run of a scenario, with nothing left of the runs before it. The system sees only one thread, so ids and
// records are given here.
inline bool run_afresh(const scenario& chosen) {
  detail::module_state<controlled_sync> common;
  controlled_sync::of_this_run<decltype(common)> = &common;
  wait_queues<controlled_sync> queues;
  std::array<detail::thread_record, std::tuple_size_v<decltype(thread_hints)>> records;
  for (std::uint32_t index = 0; index < records.size(); ++index) {
    records[index].start(common.threads, index + 1);
    thread_hints[index] = {.latest = &records[index], .ordinal = index + 1};
  }
  is_impersonating = false;
  return chosen.body();
}

}  // namespace guira::explore
