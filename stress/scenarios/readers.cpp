// Maps that are mostly read, so that their buckets are biased nearly all the time and each write has to find
// announced readers. Some reads are nested in others, and some come from threads that live for a moment.
#include <array>
#include <atomic>
#include <cstdint>
#include <guira/map.hpp>
#include <memory>
#include <string>
#include <thread>

#include "witness.hpp"

namespace stress {
namespace {

constexpr std::uint64_t permanent_keys = 4;
constexpr std::uint64_t all_keys = 64;

class watched_map {
 public:
  explicit watched_map(std::uint64_t seed) : map_(guira::options{.seed = seed}) {
    for (std::uint64_t key = 0; key < permanent_keys; ++key) write(key);
  }

  void read(std::uint64_t key, std::invocable auto meanwhile) const {
    const bool found = map_.visit(key, [&](const value& stored) {
      meanwhile();
      stored->read(std::to_string(key));
    });
    require(found || key >= permanent_keys, "permanent key ", key, " was missed");
  }

  void write(std::uint64_t key) {
    map_.compute(key, [&](auto& entry) {
      if (!entry) entry.emplace(std::make_unique<witness>(std::to_string(key), alive_[key]));
      (*entry)->write(std::to_string(key));
    });
  }

  // Only one thread writes such a key.
  void erase(std::uint64_t key) {
    map_.erase(key);
    require(alive_[key].load(std::memory_order_relaxed) == 0, "the value of key ", key,
            " outlived its erase");
  }

  void scan() const {
    map_.for_each([](std::uint64_t key, const value& stored) { stored->read(std::to_string(key)); });
  }

  // A view's iterators take no lock, so only the view itself keeps readers away from this write.
  void write_through_view() {
    for (const auto& [key, stored] : map_.lock_all()) stored->write(std::to_string(key));
  }

  void shrink() { map_.shrink_to_fit(); }

 private:
  using value = std::unique_ptr<witness>;

  std::array<std::atomic<std::size_t>, all_keys> alive_{};
  guira::map<std::uint64_t, value> map_;
};

void readers(run& run) {
  counter& writes = run.tally("writes", 500);
  counter& views = run.tally("views", 5);
  counter& passing_threads = run.tally("passing threads", 20);
  while (run.unfinished()) {
    watched_map outer(run.random());
    watched_map inner(run.random());
    run.round([&](worker& self) {
      const auto any_key = [&] { return self.below(1 + self.below(all_keys)); };
      const auto read_both = [&] { outer.read(any_key(), [&] { inner.read(any_key(), [] {}); }); };
      while (self.next()) {
        watched_map& one = self.one_in(2) ? outer : inner;
        const std::uint64_t key = any_key();
        const bool is_own = key >= permanent_keys && key % run.threads() == self.index();
        if (self.one_in(2000)) {
          std::jthread(read_both).join();
          passing_threads.add();
        } else if (self.one_in(2000)) {
          one.write_through_view();
          views.add();
        } else if (self.one_in(1000)) {
          self.one_in(2) ? one.scan() : one.shrink();
        } else if (is_own ? self.one_in(8) : key < permanent_keys && self.one_in(32)) {
          is_own&& self.one_in(2) ? one.erase(key) : one.write(key);
          writes.add();
        } else if (self.one_in(4)) {
          read_both();
        } else {
          one.read(key, [] {});
        }
      }
    });
  }
}

const registration readers_scenario({"readers",
                                     "Writers meet the announced readers of maps that are mostly read",
                                     readers});

}  // namespace
}  // namespace stress
