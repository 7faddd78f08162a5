// The sync policy: the atomics, sleep and wake-up, and per-thread state that the table uses. The concurrency
// checkers in tests/explore and tests/relacy replace native_sync with policies of their own.
#pragma once

#include <guira/detail/platform/module_object.hpp>
#include <guira/detail/platform/thread_hints.hpp>

namespace guira::detail {

GUIRA_PER_MODULE inline constexpr std::size_t cache_line = 64;

template <class Sync>
concept sync_policy = requires(typename Sync::template atomic<std::uint64_t>& word) {
  Sync::wait(word, std::uint64_t{});
  Sync::wake_all(word);
  Sync::pause();
  { Sync::timed_wait(word, std::uint64_t{}, 0U) } -> std::same_as<bool>;
  { Sync::most_early_wake_ups } -> std::convertible_to<unsigned>;
  Sync::sleep(0U);
  { Sync::short_sleeps } -> std::convertible_to<unsigned>;
  { Sync::most_queued } -> std::convertible_to<unsigned>;
  { Sync::most_reader_lines } -> std::convertible_to<unsigned>;
  { Sync::adjacent_reads } -> std::convertible_to<unsigned>;
  { Sync::processor_count() } -> std::convertible_to<unsigned>;
  { Sync::spin_limit } -> std::convertible_to<unsigned>;
  { Sync::this_thread() } -> std::same_as<thread_hints&>;
};

template <sync_policy Sync, class U>
using atomic_of = typename Sync::template atomic<U>;

struct native_sync {
  template <class U>
  using atomic = lean_atomic<U>;
  template <class U>
  using slot_atomic = uninitialised_atomic<U>;
  template <class U>
  using one_for_the_module = module_object<U>;

  // Unlike one_for_the_module, this ends with the module, and a call uses that of the module it is made from.
  template <class U>
  GUIRA_PER_MODULE static U& in_this_module() noexcept {
    static constinit U object;
    return object;
  }

  // Some tens of microseconds: about what it costs to sleep and be woken.
  static constexpr unsigned spin_limit = 2048;
  static constexpr unsigned short_sleeps = 3;  // that follow the spins: see backoff.hpp

  // How many threads can wait in order at once: see wait_queue.hpp.
  static constexpr unsigned most_queued = 512;
  static constexpr unsigned most_early_wake_ups = 1024;

  // 64 KiB of addresses, of which only the lines in use are ever touched.
  static constexpr unsigned most_reader_lines = 1024;

  // The buckets that a scan can hold in one reader line. A writer of one may wait for the callbacks of all.
  static constexpr unsigned adjacent_reads = 6;

  static unsigned processor_count() noexcept { return known_processors::of_module().count(); }
  GUIRA_INLINE static thread_hints& this_thread() noexcept { return detail::this_thread(); }
  static void pause() noexcept { pause_processor(); }

  // A plain sleep, for the rare wait that no thread will signal. It grows with the wait, from 25 microseconds
  // to 3 ms.
  static void sleep(unsigned sleeps_so_far) noexcept { sleep_for(25U << std::min(sleeps_so_far / 4, 7U)); }

  // Sleeps while the low 32 bits of `word` are those of `old`; may return early.
  template <std::unsigned_integral U>
  static void wait(const std::atomic<U>& word, U old) noexcept {
    sleep_on(word, old);
  }

  // Like wait(), but with a timeout, for where the wake-up may be missed. The timeout starts at 1 ms, and
  // doubles with each sleep up to 128 ms. Returns whether it ran out.
  template <std::unsigned_integral U>
  static bool timed_wait(const std::atomic<U>& word, U old, unsigned sleeps_so_far) noexcept {
    return sleep_on(word, old, 1000U << std::min(sleeps_so_far, 7U));
  }

  template <std::unsigned_integral U>
  GUIRA_COLD static void wake_all(std::atomic<U>& word) noexcept {
    wake_sleepers_on(word);
  }
};

// The swap as a whole is not atomic: no other thread may be using either word.
template <class Atomic>
  requires requires(Atomic& word) { word.load(relaxed); }
void swap_atomics(Atomic& a, Atomic& b) noexcept {
  a.store(b.exchange(a.load(relaxed), relaxed), relaxed);
}

}  // namespace guira::detail
