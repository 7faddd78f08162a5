// What a cuckoohash_map and its locked_table have in common: the table, and its sizes in libcuckoo's terms.
//
// guira's table has any number of buckets, where libcuckoo's has 2^hashpower. So the sizes here are those of
// the smallest libcuckoo table that would hold both the entries and the last reservation.
#pragma once

#include <algorithm>
#include <atomic>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <stdexcept>
#include <utility>

#include <guira/detail/api/table_calls.hpp>
#include <guira/detail/compat/names.hpp>
#include <guira/detail/platform/exceptions.hpp>

namespace guira::detail {

struct compat_tuning : default_tuning {
  // A locked_table hands out references to entries, so they must be plain objects.
  static constexpr bool optimistic_reads = false;
  static constexpr bool copy_functors = true;
};

// A value that any thread may set, and that is copied with its table. It guards no other data.
template <class T>
class setting {
 public:
  explicit setting(T initial) noexcept : value_(initial) {}
  setting(const setting& other) noexcept : value_(other.get()) {}
  setting& operator=(const setting& other) noexcept {
    set(other.get());
    return *this;
  }

  T get() const noexcept { return value_.load(std::memory_order_relaxed); }
  void set(T value) noexcept { value_.store(value, std::memory_order_relaxed); }

 private:
  std::atomic<T> value_;
};

struct compat_settings {
  setting<std::size_t> reserved_hashpower{0};
  setting<std::size_t> maximum_hashpower{compat::NO_MAXIMUM_HASHPOWER};
  setting<double> minimum_load_factor{compat::DEFAULT_MINIMUM_LOAD_FACTOR};
  setting<std::size_t> worker_threads{0};
};

template <class Table, std::size_t SlotsPerBucket>
struct compat_state {
  static_assert(SlotsPerBucket > 0, "guira: SLOT_PER_BUCKET must be at least 1");

  using table_type = Table;
  static constexpr std::size_t slots_per_bucket = SlotsPerBucket;

  Table table;
  compat_settings settings;
};

// Derived must provide state() and admit(). The calling thread may use the table while the result of admit()
// lives.
template <class Derived, class State>
class compat_calls {
 protected:
  using config = typename State::table_type::config;
  using cursor = typename State::table_type::cursor;

 public:
  using key_type = typename config::key_type;
  using mapped_type = typename config::mapped_type;
  using value_type = typename config::entry;
  using size_type = std::size_t;
  using difference_type = std::ptrdiff_t;
  using hasher = typename config::hasher;
  using key_equal = typename config::key_equal;
  using allocator_type = typename config::allocator_type;
  using reference = value_type&;
  using const_reference = const value_type&;
  using pointer = value_type*;
  using const_pointer = const value_type*;

  static constexpr std::uint16_t slot_per_bucket() { return State::slots_per_bucket; }

  // As in libcuckoo, the calls from here to clear() take no lock, and so may come from a callback.
  hasher hash_function() const { return table().hash_function(); }
  key_equal key_eq() const { return table().key_eq(); }
  allocator_type get_allocator() const { return table().get_allocator(); }

  size_type size() const { return table().entry_count(); }
  bool empty() const { return size() == 0; }
  size_type hashpower() const { return std::max(settings().reserved_hashpower.get(), hashpower_for(size())); }
  size_type bucket_count() const { return size_type{1} << hashpower(); }
  size_type capacity() const { return bucket_count() * slot_per_bucket(); }
  double load_factor() const { return static_cast<double>(size()) / static_cast<double>(capacity()); }

  size_type maximum_hashpower() const { return settings().maximum_hashpower.get(); }
  void maximum_hashpower(size_type limit) {
    if (limit < hashpower()) fail<std::invalid_argument>("guira: maximum_hashpower is below hashpower()");
    settings().maximum_hashpower.set(limit);
  }

  // The next two settings are stored and reported, but have no effect.
  double minimum_load_factor() const { return settings().minimum_load_factor.get(); }
  void minimum_load_factor(double load) {
    if (!(load >= 0 && load <= 1))
      fail<std::invalid_argument>("guira: minimum_load_factor must be from 0 to 1");
    settings().minimum_load_factor.set(load);
  }
  size_type max_num_worker_threads() const { return settings().worker_threads.get(); }
  void max_num_worker_threads(size_type extra_threads) { settings().worker_threads.set(extra_threads); }

  void clear() {
    [[maybe_unused]] const auto admitted = self().admit();
    table().clear();
  }

  // Grows or shrinks the table to fit `count` entries, or those present. Returns whether hashpower() changed.
  bool reserve(size_type count) {
    [[maybe_unused]] const auto admitted = self().admit();
    const size_type before = hashpower();
    const size_type wanted = hashpower_for(count);
    refuse_beyond_maximum(wanted);
    if (wanted < before || count == 0) table().shrink_to_fit();
    table().reserve(count);
    settings().reserved_hashpower.set(wanted);
    return hashpower() != before;
  }

  bool rehash(size_type power) {
    refuse_beyond_maximum(power);
    if (power >= static_cast<size_type>(std::countl_zero(State::slots_per_bucket))) {
      fail<std::length_error>("guira: that hashpower is more than a table can address");
    }
    return reserve(power == 0 ? 0 : State::slots_per_bucket << power);
  }

 protected:
  auto& table() { return self().state().table; }
  const auto& table() const { return self().state().table; }
  compat_settings& settings() { return self().state().settings; }
  const compat_settings& settings() const { return self().state().settings; }

  // Makes the entry if the key is absent, then calls f(cursor&, bool inserted) and returns what it does.
  template <class K, std::invocable<cursor&, bool> F, class... Args>
  GUIRA_INLINE auto emplace_then(K&& key, F f, Args&&... args) {
    [[maybe_unused]] const auto admitted = self().admit();
    auto&& wanted = check_range<key_type>(std::forward<K>(key));
    return write_key(table().state(), wanted, [&](cursor& entry) GUIRA_INLINE_LAMBDA {
      const bool absent = !entry.found();
      if (absent) {
        // size() reads counters that other threads write, so it is skipped if there is no limit.
        if (maximum_hashpower() != compat::NO_MAXIMUM_HASHPOWER)
          refuse_beyond_maximum(hashpower_for(size() + 1));
        entry.emplace_absent(std::forward<decltype(wanted)>(wanted), std::forward<Args>(args)...);
      }
      return f(entry, absent);
    });
  }

  // If the key is there, calls f(mapped_type&), and erases the entry if that returns true.
  template <class K, class F>
  bool change_or_erase(const K& key, F&& f) {
    [[maybe_unused]] const auto admitted = self().admit();
    return write_key<intent::change>(table().state(), check_range<key_type>(key),
                                     [&](cursor& entry) GUIRA_INLINE_LAMBDA {
                                       if (!entry.found()) return false;
                                       if (f(entry.value())) entry.erase();
                                       return true;
                                     });
  }

  static size_type hashpower_for(size_type entries) noexcept {
    return entries == 0 ? 0 : static_cast<size_type>(std::bit_width((entries - 1) / State::slots_per_bucket));
  }

  void refuse_beyond_maximum(size_type power) const {
    if (power > maximum_hashpower()) fail<compat::maximum_hashpower_exceeded>(power);
  }

 private:
  friend Derived;
  compat_calls() = default;

  Derived& self() noexcept { return static_cast<Derived&>(*this); }
  const Derived& self() const noexcept { return static_cast<const Derived&>(*this); }
};

}  // namespace guira::detail
