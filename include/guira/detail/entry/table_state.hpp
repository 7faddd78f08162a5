// A table's engine, together with the parts whose types the engine does not know.
#pragma once

#include <guira/detail/engine/resizer.hpp>
#include <guira/detail/entry/key_functions.hpp>

namespace guira::detail {

template <table_config Config>
GUIRA_PER_MODULE inline constexpr bucket_layout layout_of{
    .slot_size = sizeof(typename Config::slot),
    .slot_alignment = alignof(typename Config::slot),
    .slot_count = Config::bucket_slots,
    .version_bits = Config::tuning::version_bits,
    .read_bits = Config::tuning::read_bits,
    .optimistic = Config::optimistic,
    .hashes_under_lock = Config::hashes_under_lock,
    .hashes_safely = Config::hashes_safely,
    .maps_pages = can_map_pages &&
                  std::same_as<typename Config::allocator_type, std::allocator<typename Config::entry>>};

template <table_config Config>
struct table_state : table_core<typename Config::engine> {
  using config = Config;
  using sync = typename Config::sync;
  using engine = typename Config::engine;
  using slot = typename Config::slot;

  class operations final : public entry_operations {
   public:
    explicit operations(table_state& table) noexcept : entry_operations(layout_of<Config>), table_(table) {}

    void* allocate(std::size_t bytes) const override {
      return detail::allocate<std::uint64_t>(table_.allocator, bytes / 8);
    }
    void deallocate(void* memory, std::size_t bytes) const noexcept override {
      detail::deallocate(table_.allocator, static_cast<std::uint64_t*>(memory), bytes / 8);
    }

    void construct_slots(void* first, std::size_t count) const noexcept override {
      for (std::size_t index = 0; index < count; ++index) ::new (static_cast<slot*>(first) + index) slot;
    }
    void destroy_slots(void* first, std::size_t count) const noexcept override {
      for (std::size_t index = 0; index < count; ++index) slot_at(first, index).~slot();
    }

    bool hash_each(void* first, unsigned slots, mixed_hash* hashes,
                   const function_ref<bool()>* is_intact) const override {
      for (; slots != 0; slots &= slots - 1) {
        const unsigned index = lowest_index(slots);
        if constexpr (Config::keeps_hashes) {
          hashes[index] = {slot_at(first, index).hash()};
        } else {
          const auto entry = slot_at(first, index).load();
          if (Config::optimistic && GUIRA_RARE(is_intact != nullptr) && !(*is_intact)()) return false;
          hashes[index] = table_.keys.hash_of(Config::key_of(*entry));
        }
      }
      return true;
    }

    void move(void* first, void* first_target, unsigned slots) const noexcept override {
      for_each_bit(slots, [&](unsigned index) { slot_at(first_target, index).take(slot_at(first, index)); });
    }
    unsigned split(void* first, void* first_target, unsigned slots, position_range range) const override {
      const address_space space = table_.buckets.space();
      const position half_bit = lowest_index(range.width()) - 1;
      mixed_hash hashes[Config::bucket_slots];
      unsigned leaving = 0;
      unsigned guests = 0;
      for (; slots != 0; slots &= slots - 1) {
        const unsigned index = lowest_index(slots);
        slot& each = slot_at(first, index);
        if constexpr (Config::keeps_hashes) {
          hashes[index] = {each.hash()};
        } else {
          const auto entry = each.load();
          hashes[index] = table_.keys.hash_of(Config::key_of(*entry));
          // Copying every entry costs less than a second loop, whose length could not be predicted.
          if constexpr (Config::optimistic) slot_at(first_target, index).store(entry);
        }
        const position half = (space.first(hashes[index]) ^ range.start) >> half_bit;
        leaving |= unsigned{half == 1} << index;
        guests |= unsigned{half > 1} << index;
      }
      for_each_bit(guests, [&](unsigned index) GUIRA_INLINE_LAMBDA {
        leaving |= static_cast<unsigned>(space.second(hashes[index]) >> half_bit & 1) << index;
      });
      if constexpr (Config::keeps_hashes || !Config::optimistic) move(first, first_target, leaving);
      return leaving;
    }
    void destroy(void* first, unsigned slots) const noexcept override {
      for_each_bit(slots, [&](unsigned index) { slot_at(first, index).destroy(table_.allocator); });
    }

   private:
    table_state& table_;
  };

  // A call on a slow path. It refuses a re-entry, and has a frame for as long as it lives.
  struct slow_call {
    GUIRA_NOINLINE explicit slow_call(table_state& table) : slow_call(table, table.gate.refuse_reentry()) {}
    GUIRA_INLINE slow_call(table_state& table, typename gate<sync>::admission admitted) noexcept
        : entries(table),
          inside(admitted.slot, &table.gate),
          in{table, entries, admitted.through_view, true, &at_gate} {}

    operations entries;
    frame inside;
    mutable turn<sync> at_gate;
    call<engine> in;
  };

  table_state(sizing sizes, const key_functions<Config>& functions,
              const typename Config::allocator_type& source,
              const typename table_core<engine>::module_reference& common)
      : table_core<engine>(layout_of<Config>, common),
        keys(functions),
        allocator(source),
        growth(*this, sizes) {}
  table_state(const table_state&) = delete;
  ~table_state() { this->free(operations(*this)); }

  GUIRA_INLINE static slot& slot_at(void* first, std::size_t index = 0) noexcept {
    return static_cast<slot*>(first)[index];
  }

  // The bucket that covers a position according to the shape, which may be inactive. Its layout is a
  // constant.
  GUIRA_INLINE bucket<sync> bucket_at(shape_stamp now, position where) const noexcept {
    return this->buckets.at(now.bucket_of(where), layout_of<Config>);
  }
  GUIRA_INLINE bucket<sync> home_of(shape_stamp now, mixed_hash hash) const noexcept {
    return bucket_at(now, this->buckets.first(hash));
  }

  // Whether the table is unlikely to be in the processor's cache. It must be allocated. Other entries than
  // optimistic ones usually have as much memory again outside it.
  GUIRA_INLINE bool is_large(shape_stamp now) const noexcept {
    const position coarse_buckets =
        this->buckets.space().span() / 2 >> lowest_index(now.buckets().next_child());
    return coarse_buckets * (Config::optimistic ? 1 : 2) >=
           Config::tuning::prefetches_from / layout_of<Config>.bucket_size;
  }

  // These two also prefetch the key's slots, before the header is read.
  GUIRA_INLINE bucket<sync> fetch(shape_stamp now, position where, mixed_hash hash) const noexcept {
    const bucket<sync> place = bucket_at(now, where);
    place.prefetch_slots_for(hash);
    return place;
  }
  GUIRA_INLINE bucket<sync> fetch_home(shape_stamp now, mixed_hash hash) const noexcept {
    return fetch(now, this->buckets.first(hash), hash);
  }

  // For a call that needs the slots only if a fingerprint matches, and prefetches them then. Branch
  // prediction issues that prefetch before the header has arrived, but not reliably if hits and misses are
  // mixed. So where the header is a cache miss too, this prefetches at once. Only optimistic entries gain by
  // that.
  GUIRA_INLINE bucket<sync> probe_home(shape_stamp now, mixed_hash hash) const noexcept {
    const bucket<sync> home = home_of(now, hash);
    if (Config::optimistic && GUIRA_RARE(now.has_many_buckets())) home.prefetch_slots_for(hash);
    return home;
  }

  // For an insert: prefetches the key's second bucket if a round of splits is under way and has not reached
  // the key's home, which is then most likely full.
  GUIRA_INLINE void prefetch_second_if_crowded(shape_stamp now, mixed_hash hash) const noexcept {
    if (GUIRA_LIKELY(now.is_even())) return;
    const position first = this->buckets.first(hash);
    const position second = this->buckets.space().across(first, hash.neighbour());
    prefetch(fetch(now, select(first < now.buckets().frontier(), first, second), hash).header);
  }

  key_functions<Config> keys;
  GUIRA_NO_UNIQUE_ADDRESS typename Config::allocator_type allocator;
  resizer<engine> growth;
  GUIRA_NO_UNIQUE_ADDRESS std::type_identity<slot> slot_type;  // for debuggers
};

// The type with which a key is passed to a function that is not inlined. Scalars go by value, so that the
// caller can keep them in a register.
template <class K>
using key_parameter = std::conditional_t<scalar<K>, K, const K&>;

}  // namespace guira::detail
