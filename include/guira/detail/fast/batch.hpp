// The pipeline of every batch call. A single write cannot overlap its cache misses with those of the next,
// since a locked instruction waits for the loads before it. So a batch goes through its keys in groups: while
// it makes the ordinary calls on one group, it has the memory of the next few on its way (prefetch.hpp).
#pragma once

#include <guira/detail/fast/prefetch.hpp>
#include <guira/detail/fast/repeat_watch.hpp>
#include <guira/detail/platform/ranges.hpp>

namespace guira::detail {

struct batch_kind {
  bool inserts = false;
  bool through_view = false;
  bool moves = false;       // the calls may move from the elements
  bool looks_ahead = true;  // false if the elements cannot be hashed before their turn
};

// hash(table, element) returns the hash of an element's key. call(table, position, element, known) makes the
// call on it, where `known` points to a located_key or is nullptr. Whatever throws, the earlier elements have
// had their calls, and the later ones have not.
template <table_config Config, batch_kind Kind, std::input_iterator Iterator>
class batch {
  using state = table_state<Config>;

 public:
  // Returns how many of the calls returned true.
  template <std::sentinel_for<Iterator> Sentinel, class Hash, class Call>
  static std::size_t run(state& table, Iterator next, const Sentinel& last, const Hash hash,
                         const Call call) {
    constexpr std::size_t first_stretch = 256;
    constexpr std::size_t longest_stretch = 8192;
    progress done;
    for (std::size_t stretch = first_stretch; next != last;
         stretch = std::min(2 * stretch, longest_stretch)) {
      if constexpr (can_look_ahead) {
        if (is_worth_it(table, next, last))
          std::tie(next, done) = look_ahead(table, done, next, last, hash, call);
      }
      const std::size_t end = done.position + left_of(next, last, stretch);
      for (; done.position != end && (std::sized_sentinel_for<Sentinel, Iterator> || next != last); ++next)
        done.count += call(table, done.position++, element_at(next), nullptr) ? 1U : 0U;
    }
    return done.count;
  }

 private:
  // The limits on size keep a batch within the stack of a fiber. Lookups are so quick that they need larger
  // groups to cover a cache miss.
  static constexpr bool can_look_ahead =
      Kind.looks_ahead && std::forward_iterator<Iterator> && sizeof(Iterator) <= 48;
  static constexpr std::size_t most_keys =
      Config::tuning::batch_group * (!Kind.inserts && sizeof(Iterator) <= 16 ? 2 : 1);

  using group = key_group<Config, Kind.inserts, most_keys>;
  static constexpr std::size_t stages = group::stages;

  struct progress {
    std::size_t position = 0;
    std::size_t count = 0;
  };

  batch(state& table, progress done) noexcept : table_(table), done_(done) {}

  // How many elements are left, up to `most`. If the range does not say, that is the guess.
  template <std::sentinel_for<Iterator> Sentinel>
  GUIRA_INLINE static std::size_t left_of([[maybe_unused]] const Iterator& next,
                                          [[maybe_unused]] const Sentinel& last, std::size_t most) {
    if constexpr (std::sized_sentinel_for<Sentinel, Iterator>)
      return std::min(static_cast<std::size_t>(last - next), most);
    return most;
  }

  // A small table is in the processor's cache anyway, and a few keys do not pay for filling the pipeline.
  template <std::sentinel_for<Iterator> Sentinel>
  GUIRA_INLINE static bool is_worth_it(const state& table, const Iterator& next, const Sentinel& last) {
    constexpr std::size_t fewest = Config::tuning::batch_group * (Config::optimistic ? 3 : 2) / 4;
    if (left_of(next, last, fewest) < fewest) return false;
    const shape_stamp now = table.buckets.stamp();
    return now.is_fast(Kind.through_view) && table.is_large(now);
  }

  GUIRA_INLINE static decltype(auto) element_at(const Iterator& at) {
    if constexpr (Kind.moves) {
      return move_element(at);
    } else {
      return *at;
    }
  }

  // Not inlined, so that the groups are on the stack only while they are in use.
  template <std::sentinel_for<Iterator> Sentinel, class Hash, class Call>
  GUIRA_NOINLINE static std::pair<Iterator, progress> look_ahead(state& table, progress done, Iterator next,
                                                                 const Sentinel& last, const Hash hash,
                                                                 const Call call) {
    batch ahead(table, done);
    next = ahead.pipeline(std::move(next), last, hash, call);
    return {std::move(next), ahead.done_};
  }

  // Returns where it stopped. That is early if a few keys repeat, since their calls then miss no cache.
  template <std::sentinel_for<Iterator> Sentinel, class Hash, class Call>
  GUIRA_INLINE Iterator pipeline(Iterator next, const Sentinel& last, const Hash hash, const Call call) {
    const state& table = table_;
    repeat_watch repeats(left_of(next, last, repeat_watch::shortest_batch));
    for (bool goes_on = true; goes_on; advance(call)) {
      group& newest = groups_[turn_];
      Iterator* const elements = waiting_[turn_];
      const shape_stamp now = table.buckets.stamp();
      prefetch_input(next, last);
      std::size_t size = 0;
      GUIRA_TRY {
        for (; size < most_keys && next != last; ++size, ++next)
          newest.put(table, now, size, hash(table, *(elements[size] = next)));
      } GUIRA_CATCH(...) {
        newest.close(now, size);
        for (std::size_t stage = 0; stage < stages; ++stage) advance(call);
        GUIRA_RETHROW;
      }
      newest.close(now, size);
      goes_on = size == most_keys && !repeats.sees_only_repeats(newest);
    }
    for (std::size_t stage = 1; stage < stages; ++stage) advance(call);
    return next;
  }

  // The processor's own prefetching loses track of an array among so many other misses.
  template <std::sentinel_for<Iterator> Sentinel>
  GUIRA_INLINE static void prefetch_input([[maybe_unused]] const Iterator& next,
                                          [[maybe_unused]] const Sentinel& last) {
    if constexpr (std::contiguous_iterator<Iterator> && std::sized_sentinel_for<Sentinel, Iterator>) {
      constexpr std::size_t step = std::max<std::size_t>(1, cache_line / sizeof(std::iter_value_t<Iterator>));
      if (static_cast<std::size_t>(last - next) < 3 * most_keys) return;
      for (std::size_t index = 2 * most_keys; index < 3 * most_keys; index += step)
        prefetch(const_cast<const void*>(static_cast<const volatile void*>(std::to_address(next) + index)));
    }
  }

  std::size_t of_age(std::size_t age) const noexcept {
    return turn_ >= age ? turn_ - age : turn_ + stages - age;
  }

  // Takes every group one stage further, and so makes the calls of the oldest.
  template <class Call>
  GUIRA_NOINLINE void advance(const Call call) {
    state& table = table_;
    groups_[of_age(1)].prefetch_slots(table);
    if constexpr (stages == 4) groups_[of_age(2)].prefetch_rest(table, Kind.through_view);
    turn_ = of_age(stages - 1);
    group& oldest = groups_[turn_];
    Iterator* const elements = waiting_[turn_];
    const std::size_t size = oldest.size();
    const std::size_t first = done_.position;
    std::size_t count = 0;
    for (std::size_t index = 0; index < size; ++index) {
      const located_key<typename Config::sync> known = oldest.locate(table, index);
      count += call(table, first + index, element_at(elements[index]), &known) ? 1U : 0U;
    }
    done_ = {first + size, done_.count + count};
    oldest.clear();
  }

  state& table_;
  progress done_;
  std::size_t turn_ = 0;  // the index of the group that is being filled
  group groups_[stages];
  Iterator waiting_[stages][most_keys];  // where the elements of each group are
};

}  // namespace guira::detail
