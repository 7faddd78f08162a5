#include "explore/subject.hpp"

#include <array>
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

struct low_half {
  std::size_t operator()(const twofold& key) const noexcept { return key.get() & 0xffffffff; }
};

struct account {
  std::size_t blocks = 0;
  std::array<unsigned, max_threads + 1> until_failure{};  // zero: never
};

template <class U>
struct accounted {
  using value_type = U;

  explicit accounted(account& shared) noexcept : books(&shared) {}
  template <class Other>
  accounted(const accounted<Other>& other) noexcept : books(other.books) {}

  U* allocate(std::size_t count) {
    unsigned& left = books->until_failure[thread_index()];
    if (std::exchange(left, left == 0 ? 0 : left - 1) == 1) throw std::bad_alloc();
    ++books->blocks;
    return std::allocator<U>().allocate(count);
  }
  void deallocate(U* block, std::size_t count) noexcept {
    --books->blocks;
    std::allocator<U>().deallocate(block, count);
  }

  bool operator==(const accounted&) const = default;

  account* books;
};

struct tiny_tuning : detail::default_tuning {
  using sync = controlled_sync;
  static constexpr unsigned bucket_slots = explore::bucket_slots;
  static constexpr unsigned stash_slots = explore::stash_slots;
  static constexpr unsigned search_bound = 12;
  static constexpr unsigned buckets_per_split = 2;
};

}  // namespace
}  // namespace guira::explore

template <>
struct guira::is_self_contained_key<guira::explore::twofold> : std::true_type {};

namespace guira::explore {
namespace {

template <class Value>
class map_of final : public subject {
 public:
  explicit map_of(const options& chosen) : map_(chosen, {}, {}, typename map::allocator_type(account_)) {}

  value_id find(key_id key) override { return id_of(map_.find(twofold(key))); }

  value_id find_in_batch(key_id key) override {
    value_id found = absent;
    map_.find_batch({twofold(key)},
                    [&](std::size_t /*position*/, const Value& value) { found = value.get(); });
    return found;
  }

  value_id update(key_id key, value_id value) override {
    exchange change{value};
    map_.update(twofold(key), change);
    return change.old;
  }

  value_id upsert(key_id key, value_id value) override {
    exchange change{value};
    map_.upsert(twofold(key), change, value);
    return change.old;
  }

  value_id extract(key_id key) override { return id_of(map_.extract(twofold(key))); }
  bool insert(key_id key, value_id value) override { return map_.insert(twofold(key), value); }

  value_id borrow(key_id key) override {
    auto view = map_.lock_all();
    // These two come first: unlike a scan, they take no lock, and so would not wait for a writer left inside.
    const std::size_t size = view.size();
    const auto walked = static_cast<std::size_t>(std::distance(view.begin(), view.end()));
    const contents before = contents_of(view);
    require(size == before.count && walked == size, "a view's size(), iterators and scan disagree");
    const value_id value = id_of(view.extract(twofold(key)));
    require(value == absent || view.insert(twofold(key), value), "a key came back under a view");
    require(contents_of(view) == before, "the map changed under a view");
    return value;
  }

  void for_each(const std::function<void(key_id, value_id)>& f) override {
    map_.for_each([&](const twofold& key, const Value& value) { f(key.get(), value.get()); });
  }
  void erase_if(const std::function<bool(key_id, value_id)>& doomed) override {
    map_.erase_if([&](const twofold& key, const Value& value) { return doomed(key.get(), value.get()); });
  }

  void reserve(std::size_t entries) override { map_.reserve(entries); }
  void shrink_to_fit() override { map_.shrink_to_fit(); }
  std::size_t size() override { return map_.size(); }
  statistics stats() override { return map_.stats(); }

  void fail_allocation(unsigned nth) override { account_.until_failure[thread_index()] = nth; }
  std::size_t blocks_allocated() override { return account_.blocks; }

 private:
  using map = detail::basic_map<twofold, Value, low_half, std::equal_to<>,
                                accounted<std::pair<const twofold, Value>>, tiny_tuning>;

  struct exchange {
    void operator()(Value& value) {
      old = value.get();
      value.set(fresh);
    }

    value_id fresh;
    value_id old = absent;
  };

  // Values are unique and small, so one bit stands for each.
  struct contents {
    std::size_t count = 0;
    std::uint64_t values = 0;

    bool operator==(const contents&) const = default;
  };

  static contents contents_of(const auto& view) {
    contents all;
    view.for_each([&](const twofold& /*key*/, const Value& value) {
      ++all.count;
      all.values ^= std::uint64_t{1} << value.get() % 64;
    });
    return all;
  }

  static value_id id_of(const std::optional<Value>& value) { return value ? value->get() : absent; }

  account account_;
  map map_;
  static_assert(std::remove_reference_t<decltype(detail::access::table_of(map_))>::config::lock_free ==
                std::is_same_v<Value, twofold>);
};

}  // namespace

std::unique_ptr<subject> make_optimistic_map(const options& chosen) {
  return std::make_unique<map_of<twofold>>(chosen);
}
std::unique_ptr<subject> make_locked_map(const options& chosen) {
  return std::make_unique<map_of<fragile>>(chosen);
}

}  // namespace guira::explore
