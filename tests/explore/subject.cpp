#include "explore/subject.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <iterator>
#include <new>
#include <utility>

#include <guira/map.hpp>

#include "explore/sync.hpp"

namespace guira::explore {
namespace {

// Two words that belong together.
class twofold {
 public:
  explicit twofold(std::uint64_t id) noexcept : id_(id), inverse_(~id) {}

  std::uint64_t get() const noexcept {
    require(id_ == ~inverse_, "a torn key or value reached the user's code");
    return id_;
  }
  void set(std::uint64_t id) noexcept { *this = twofold(id); }

  bool operator==(const twofold& other) const noexcept { return get() == other.get(); }

 private:
  std::uint64_t id_;
  std::uint64_t inverse_;
};

// Each access is a step, so another thread can come between them.
class fragile {
 public:
  explicit fragile(value_id id) noexcept : word_(id) {}
  fragile(const fragile& other) noexcept : word_(other.get()) {}
  fragile& operator=(const fragile&) = delete;
  ~fragile() { word_.write(spoiled); }

  value_id get() const noexcept {
    const value_id id = word_.read();
    require(id != spoiled, "a value was read while it was being changed, or after its end");
    return id;
  }
  void set(value_id id) noexcept {
    word_.write(spoiled);
    word_.write(id);
  }

 private:
  static constexpr value_id spoiled = ~value_id{0};

  plain_word word_;
};

std::uint64_t id_of(std::uint64_t number) noexcept { return number; }
std::uint64_t id_of(const twofold& number) noexcept { return number.get(); }
std::uint64_t id_of(const fragile& number) noexcept { return number.get(); }

void assign(std::uint64_t& number, std::uint64_t id) noexcept { number = id; }
void assign(twofold& number, std::uint64_t id) noexcept { number.set(id); }
void assign(fragile& number, std::uint64_t id) noexcept { number.set(id); }

// Gives each key the hash that the table will turn into the positions that key() names.
class placing_hash {
 public:
  using is_avalanching = std::true_type;

  placing_hash(const options& chosen, const std::function<void(key_id)>& watcher) noexcept
      : space_(std::max<std::size_t>(1, chosen.capacity / bucket_slots)), watcher_(&watcher) {
    const std::uint64_t multiplier = detail::spread_seed(*chosen.seed).value;
    for (int step = 0; step < 6; ++step) inverse_ *= 2 - multiplier * inverse_;  // Newton's method
  }

  template <class Key>
    requires requires(const Key& key) { id_of(key); }
  std::size_t operator()(const Key& key) const noexcept {
    const key_id id = id_of(key);
    if (*watcher_) (*watcher_)(id);
    const std::uint64_t variant = id % 8;
    const std::uint64_t low_half_of_tag = variant < 6 ? 1 : 2;
    constexpr unsigned tag_shift = 8 * detail::mixed_hash::tag_byte_index;
    const std::uint64_t bits = id / 0100 % 8 << 61 | variant << 48 | low_half_of_tag << tag_shift;
    for (std::uint64_t neighbour = 0; neighbour < detail::neighbour_count; ++neighbour) {
      const detail::mixed_hash wanted{bits | neighbour << detail::mixed_hash::neighbour_shift};
      if (space_.second(wanted) * 8 / space_.span() == id / 010 % 8) return wanted.bits * inverse_;
    }
    fail("no neighbour leads to the key's second eighth");
  }

 private:
  detail::address_space space_;
  std::uint64_t inverse_ = 1;
  const std::function<void(key_id)>* watcher_;
};

struct account {
  std::size_t blocks = 0;
  std::array<unsigned, max_threads + 1> until_failure{};  // zero: never
};

template <class U>
struct accounted {
  using value_type = U;

  explicit accounted(account& shared) noexcept : shared_account(&shared) {}
  template <class Other>
  accounted(const accounted<Other>& other) noexcept : shared_account(other.shared_account) {}

  U* allocate(std::size_t count) {
    unsigned& left = shared_account->until_failure[thread_index()];
    if (std::exchange(left, left == 0 ? 0 : left - 1) == 1) throw std::bad_alloc();
    ++shared_account->blocks;
    return std::allocator<U>().allocate(count);
  }
  void deallocate(U* block, std::size_t count) noexcept {
    --shared_account->blocks;
    std::allocator<U>().deallocate(block, count);
  }

  bool operator==(const accounted&) const = default;

  account* shared_account;
};

template <bool KeepHashes>
struct tiny_tuning : detail::default_tuning {
  using sync = controlled_sync;
  static constexpr unsigned bucket_slots = explore::bucket_slots;
  static constexpr unsigned stash_slots = explore::stash_slots;
  static constexpr unsigned search_bound = 12;
  static constexpr unsigned version_bits = explore::version_bits;
  static constexpr unsigned read_bits = std::bit_width(reads_that_bias);
  static constexpr unsigned splits_per_step = 2;
  static constexpr std::size_t batch_group = 1;
  static constexpr std::size_t prefetches_from = 0;
  static constexpr std::size_t sparse_from = 2;
  static constexpr bool keep_hashes = KeepHashes;
};

}  // namespace
}  // namespace guira::explore

template <>
struct guira::is_self_contained_key<guira::explore::twofold> : std::true_type {};

namespace guira::explore {
namespace {

template <class Key, class Value, bool KeepHashes = false>
class map_of final : public subject {
 public:
  explicit map_of(const options& chosen)
      : map_(chosen, placing_hash(chosen, watcher_), {}, typename map::allocator_type(account_)) {}

  void get_ready() override {
    if (!std::is_same_v<Value, fragile> || KeepHashes) return;
    for (unsigned read = 0; read < reads_that_bias; ++read)
      for_each([](key_id /*key*/, value_id /*value*/) {});
  }

  value_id find(key_id key) override { return id_or_absent(map_.find(Key(key))); }

  value_id find_in_batch(key_id key) override {
    value_id found = absent;
    map_.find_batch({Key(key)}, [&](std::size_t /*position*/, const Value& value) { found = id_of(value); });
    return found;
  }

  value_id visit(key_id key) override {
    value_id found = absent;
    map_.visit(Key(key), [&](const Value& value) {
      found = visited_[thread_index()] = id_of(value);
      static_cast<void>(step_.load(relaxed));  // lets another thread run
      require(id_of(value) == found, "an entry changed under its visit");
      visited_[thread_index()] = absent;
    });
    return found;
  }

  value_id update(key_id key, value_id value) override {
    exchange change{value};
    map_.update(Key(key), change);
    return replaced(change.old);
  }

  value_id upsert(key_id key, value_id value) override {
    exchange change{value};
    map_.upsert(Key(key), change, value);
    return replaced(change.old);
  }

  value_id upsert_in_batch(key_id key, value_id value) override {
    value_id old = absent;
    map_.compute_batch({Key(key)}, [&](std::size_t /*position*/, auto& entry) {
      old = entry ? id_of(*entry) : absent;
      put(entry, value);
    });
    return replaced(old);
  }

  value_id extract(key_id key) override { return replaced(id_or_absent(map_.extract(Key(key)))); }
  bool insert(key_id key, value_id value) override { return map_.insert(Key(key), Value(value)); }

  bool insert_in_batch(key_id key, value_id value) override {
    return map_.insert_batch(std::array{std::pair(Key(key), value)}) == 1;
  }

  bool insert_through_view(key_id key, value_id value) override {
    return map_.lock_all().insert(Key(key), value);
  }

  void compute(std::array<effect, 2>& effects, const pair_change& change, bool through_view) override {
    const auto step = [&](auto& a, auto& b) {
      const std::array entries{&a, &b};
      require((&a == &b) == (effects[0].key == effects[1].key),
              "equal keys are not one entry, or others are");
      for (unsigned i = 0; i < 2; ++i)
        effects[i].before = effects[i].after = *entries[i] ? id_of(**entries[i]) : absent;
      const value_pair wanted = change({effects[0].before, effects[1].before});
      if (&a == &b) effects[1] = {};
      for (unsigned i = 0; i < (&a == &b ? 1 : 2); ++i) {
        put(*entries[i], wanted[i]);
        effects[i].after = wanted[i];
      }
      // An entry that a move had taken away would be spoiled, or another's.
      require(!a || id_of(*a) == wanted[0], "an entry changed under its callback");
    };
    const Key a(effects[0].key);
    const Key b(effects[1].key);
    through_view ? map_.lock_all().compute(a, b, step) : map_.compute(a, b, step);
  }

  value_id borrow(key_id key) override {
    auto view = map_.lock_all();
    // These two come first: unlike a scan, they take no lock, and so would not wait for a writer left inside.
    const std::size_t size = view.size();
    const auto walked = static_cast<std::size_t>(std::distance(view.begin(), view.end()));
    const contents before = contents_of(view);
    require(scans_showing_ == 0, "a view began while a scan's callback was running");
    require(std::ranges::count(visited_, absent) == std::ssize(visited_), "a view began during a visit");
    require(size == before.count && walked == size, "a view's size(), iterators and scan disagree");
    const bool is_present = view.contains(Key(key));
    const value_id value = id_or_absent(view.extract(Key(key)));
    require(is_present == (value != absent), "a lookup through a view disagrees with an erase");
    require(value == absent || view.insert(Key(key), value), "a key came back under a view");
    require(contents_of(view) == before, "the map changed under a view");
    return value;
  }

  void for_each(const std::function<void(key_id, value_id)>& f) override {
    map_.for_each([&](const Key& key, const Value& value) {
      ++scans_showing_;
      static_cast<void>(step_.load(relaxed));  // lets another thread run
      f(id_of(key), id_of(value));
      --scans_showing_;
    });
  }
  void erase_if(const std::function<bool(key_id, value_id)>& doomed) override {
    map_.erase_if([&](const Key& key, const Value& value) { return doomed(id_of(key), id_of(value)); });
  }

  void reserve(std::size_t entries) override { map_.reserve(entries); }
  void shrink_to_fit() override { map_.shrink_to_fit(); }
  std::size_t size() override { return map_.size(); }
  statistics stats() override { return map_.stats(); }

  void fail_allocation(unsigned nth) override { account_.until_failure[thread_index()] = nth; }
  std::size_t blocks_allocated() override { return account_.blocks; }

  void hold(key_id key, const std::function<void()>& meanwhile) override {
    exchange change{absent, absent, &meanwhile};
    require(map_.update(Key(key), change), "the key to hold is absent");
  }
  void hold_all(const std::function<void()>& meanwhile) override {
    const auto view = map_.lock_all();
    meanwhile();
  }
  void watch_hasher(std::function<void(key_id)> watcher) override { watcher_ = std::move(watcher); }

 private:
  using map = detail::basic_map<Key, Value, placing_hash, std::equal_to<>,
                                accounted<std::pair<const Key, Value>>, tiny_tuning<KeepHashes>>;

  struct exchange {
    void operator()(Value& value) {
      if (instead != nullptr) return (*instead)();
      old = id_of(value);
      assign(value, fresh);
    }

    value_id fresh;
    value_id old = absent;
    const std::function<void()>* instead = nullptr;
  };

  static void put(auto& entry, value_id value) {
    if (value == absent) {
      entry.erase();
    } else if (entry) {
      assign(*entry, value);
    } else {
      entry.emplace(value);
    }
  }

  // Values are unique and small, so one bit stands for each.
  struct contents {
    std::size_t count = 0;
    std::uint64_t values = 0;

    bool operator==(const contents&) const = default;
  };

  static contents contents_of(const auto& view) {
    contents all;
    view.for_each([&](const Key& /*key*/, const Value& value) {
      ++all.count;
      all.values ^= std::uint64_t{1} << id_of(value) % 64;
    });
    return all;
  }

  static value_id id_or_absent(const std::optional<Value>& value) { return value ? id_of(*value) : absent; }

  // A value that has been replaced or erased may have been freed, so no visit may still have it.
  value_id replaced(value_id old) const {
    require(old == absent || std::ranges::count(visited_, old) == 0,
            "a write ended during a visit of its entry");
    return old;
  }

  std::array<value_id, max_threads + 1> visited_{};  // by each thread, just now
  account account_;
  unsigned scans_showing_ = 0;
  controlled_atomic<int> step_;
  std::function<void(key_id)> watcher_;
  map map_;
  static_assert(std::remove_reference_t<decltype(detail::access::table_of(map_))>::config::optimistic ==
                !std::is_same_v<Value, fragile>);
};

}  // namespace

std::unique_ptr<subject> make_optimistic_map(const options& chosen) {
  return std::make_unique<map_of<twofold, twofold>>(chosen);
}
std::unique_ptr<subject> make_locked_map(const options& chosen) {
  return std::make_unique<map_of<twofold, fragile, true>>(chosen);
}
std::unique_ptr<subject> make_biased_map(const options& chosen) {
  return std::make_unique<map_of<twofold, fragile>>(chosen);
}
std::unique_ptr<subject> make_number_map(const options& chosen) {
  return std::make_unique<map_of<std::uint64_t, std::uint64_t>>(chosen);
}

}  // namespace guira::explore
