// Counting through accumulators and batches, in maps with the default tuning that are large enough for
// batches to look ahead, while they grow and are viewed.
#include <algorithm>
#include <atomic>
#include <guira/map.hpp>
#include <string>
#include <type_traits>
#include <vector>

#include "harness.hpp"

namespace stress {
namespace {

constexpr std::size_t key_count = 1 << 17;

template <class Key>
Key make_key(std::size_t index) {
  if constexpr (std::is_same_v<Key, std::string>) {
    return std::string(index % 24, 'k') + std::to_string(index);
  } else {
    return index;
  }
}

template <class Key>
class batch_counts {
 public:
  explicit batch_counts(run& run)
      : run_(run), map_(guira::options{.capacity = 300'000, .seed = run.random()}) {
    for (std::size_t index = 0; index < key_count; ++index) keys_.push_back(make_key<Key>(index));
  }

  void play_a_round() {
    std::vector<std::vector<std::uint32_t>> added(run_.threads());
    std::atomic<std::size_t> inserted = 0;
    run_.round([&](worker& self) { play(self, added[self.index()], inserted); });

    std::vector<std::uint64_t> expected(key_count);
    for (const auto& own : added) {
      for (const std::uint32_t index : own) ++expected[index];
    }
    require(inserted <= map_.size(), inserted.load(), " keys were reported new, but there are ", map_.size());
    const std::size_t hits = map_.find_batch(keys_, [&](std::size_t index, std::uint64_t count) {
      require(count == std::exchange(expected[index], 0), "the count of key ", index, " is wrong");
    });
    require(std::ranges::count(expected, 0U) == std::ssize(expected), "a key that was counted is missing");
    require(hits == map_.size(), hits, " keys are found, but size() is ", map_.size());
    map_.clear();
  }

 private:
  void play(worker& self, std::vector<std::uint32_t>& added, std::atomic<std::size_t>& inserted) {
    auto counts = map_.accumulator();
    std::vector<Key> keys;
    std::vector<std::pair<Key, std::uint64_t>> zeros;
    while (self.next()) {
      const std::size_t first = added.size();
      keys.clear();
      for (std::size_t left = self.below(100); left > 0 && self.next(); --left) {
        added.push_back(static_cast<std::uint32_t>(self.below(self.one_in(2) ? 16 : key_count)));
        keys.push_back(keys_[added.back()]);
      }
      if (self.one_in(2)) {
        for (const Key& key : keys) counts.add(key, 1U);
      } else if (self.one_in(2)) {
        map_.compute_batch(
            keys, [](std::size_t /*position*/, auto& entry) { entry ? ++*entry : entry.emplace(1U); });
      } else {
        zeros.clear();
        for (const Key& key : keys) zeros.emplace_back(key, 0);
        map_.insert_batch(
            zeros, [&](std::size_t /*position*/) { inserted.fetch_add(1, std::memory_order_relaxed); });
        require(
            map_.find_batch(keys, [](std::size_t /*position*/, std::uint64_t /*count*/) {}) == keys.size(),
            "a key that was inserted is missing");
        added.resize(first);
      }
      batches_.add();
      if (self.one_in(300)) disturb(self);
    }
  }

  void disturb(worker& self) {
    if (self.one_in(2)) {
      static_cast<void>(map_.lock_all().size());
      views_.add();
    } else {
      map_.reserve(map_.capacity() < 600'000 ? map_.capacity() + 2000 : 0);
      steps_.add();
    }
  }

  run& run_;
  guira::map<Key, std::uint64_t> map_;
  std::vector<Key> keys_;
  counter& batches_ = run_.tally("batches", 200);
  counter& views_ = run_.tally("views", 2);
  counter& steps_ = run_.tally("steps of growth", 2);
};

template <class Key>
void count_in_batches(run& run) {
  for (batch_counts<Key> scene(run); run.unfinished();) scene.play_a_round();
}

const registration number_batches({"batches/numbers", "Accumulators and batches count into a large map",
                                   count_in_batches<std::uint64_t>});
const registration string_batches({"batches/strings", "The same with string keys",
                                   count_in_batches<std::string>});

}  // namespace
}  // namespace stress
