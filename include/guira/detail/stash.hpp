// A few slots, shared by the whole table, for entries that no search could place.
//
// A slot is claimed atomically for a home, the first position of its key. From then on it belongs to the
// bucket that covers the home: it is written under that bucket's lock, and that bucket's version vouches for
// a read.
#pragma once

#include <array>
#include <cstddef>

#include <guira/detail/addressing.hpp>
#include <guira/detail/config.hpp>

namespace guira::detail {

template <table_config Config>
class stash {
  template <class U>
  using atomic = typename Config::sync::template atomic<U>;

 public:
  class place {
   public:
    typename Config::slot slot;

    // Pairs with claim() and give_up(): who sees a change sees the home bucket's lock too.
    position home() const noexcept { return home_.load(acquire); }
    bool is_free() const noexcept { return home() == nobody; }

    // Only a hint until the home bucket is held.
    mixed_hash hash() const noexcept { return {hash_.load(relaxed)}; }

   private:
    friend stash;
    static constexpr position nobody = ~position{0};

    atomic<position> home_{nobody};
    atomic<std::uint64_t> hash_{0};
  };

  auto begin() noexcept { return places_.begin(); }
  auto end() noexcept { return places_.end(); }

  // Null if the stash is full.
  place* claim(position home, mixed_hash hash) noexcept {
    for (place& each : places_) {
      position expected = place::nobody;
      // Acquires the slot from give_up(), and pairs with home().
      if (!each.home_.compare_exchange_strong(expected, home, std::memory_order_acq_rel, relaxed)) continue;
      each.hash_.store(hash.bits, relaxed);
      inserts_.fetch_add(1, relaxed);
      const std::size_t now = size();
      for (std::size_t peak = peak_.load(relaxed); peak < now;) {
        if (peak_.compare_exchange_weak(peak, now, relaxed, relaxed)) break;
      }
      return &each;
    }
    return nullptr;
  }

  void give_up(place& taken) noexcept { taken.home_.store(place::nobody, release); }  // pairs with claim()

  std::size_t count_in(position_range homes) const noexcept {
    std::size_t count = 0;
    for (const place& each : places_) count += homes.holds(each.home()) ? 1U : 0U;
    return count;
  }

  std::size_t size() const noexcept { return count_in({0, full_span}); }
  bool is_full() const noexcept { return size() == places_.size(); }
  std::size_t peak() const noexcept { return peak_.load(relaxed); }
  std::size_t inserts() const noexcept { return inserts_.load(relaxed); }

 private:
  std::array<place, Config::tuning::stash_slots> places_;
  atomic<std::size_t> peak_{0};
  atomic<std::size_t> inserts_{0};
};

}  // namespace guira::detail
