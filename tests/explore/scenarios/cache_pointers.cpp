// A cache of raw pointers, whose objects are freed by whoever removes them.
#include <array>
#include <functional>
#include <guira/detail/cache/store.hpp>

#include "explore/sync.hpp"

namespace guira::explore {
namespace {

struct pointer_tuning : detail::default_tuning {
  using sync = controlled_sync;
  static constexpr unsigned bucket_slots = 2;
};

class object {
 public:
  void use() const { require(is_live_.read() == 1, "a callback got an object that had been freed"); }
  void free() { is_live_.write(0); }

 private:
  plain_word is_live_{1};
};

// Key 1 starts with the first object. Each reader returns whether it met one.
class pointers {
  using store = detail::cache_store<unsigned, object*, hash<unsigned>, std::equal_to<>, pointer_tuning>;

 public:
  pointers() { put(1, 0); }

  bool visit() {
    return cache_.visit(1U, [](const object* shown) { shown->use(); });
  }

  bool scan() {
    bool met = false;
    cache_.for_each([&](unsigned /*key*/, const object* shown) { return shown->use(), met = true; });
    return met;
  }

  bool scan_to_erase() {
    bool met = false;
    auto is_doomed = [&](unsigned /*key*/, const object* shown) { return shown->use(), !(met = true); };
    cache_.erase_if(is_doomed);
    return met;
  }

  void replace() { put(1, 1); }
  void evict() { put(2, 1); }

  void free_in_compute() {
    auto free = [](store::entry& entry) {
      entry.value()->free();
      entry.erase();
    };
    cache_.compute(1U, free);
  }

 private:
  void put(unsigned key, std::size_t index) { cache_.put(key, &objects_[index], detail::for_ever); }

  static void free_on_removal(unsigned /*key*/, object* gone, removal_cause /*cause*/) { gone->free(); }

  std::array<object, 2> objects_;
  store cache_{{.max_weight = 1, .on_removal = free_on_removal},
               {},
               {},
               {.thread_shards = 2, .key_stripes = 1},
               {.seed = 1}};
};

template <bool (pointers::*Read)(), void (pointers::*Write)()>
bool race() {
  pointers cache;
  bool met = false;
  concurrently({[&] { met = (cache.*Read)(); }, [&] { (cache.*Write)(); }});
  require(met || Write != &pointers::replace, "a reader missed a key that was always there");
  return met;
}

constexpr scenario_traits weak{.weak_memory = true};

const scenario scenarios[] = {
    {"cache/pointer-visit-put", race<&pointers::visit, &pointers::replace>, weak},
    {"cache/pointer-visit-eviction", race<&pointers::visit, &pointers::evict>, weak},
    {"cache/pointer-visit-compute", race<&pointers::visit, &pointers::free_in_compute>, weak},
    {"cache/pointer-scan-compute", race<&pointers::scan, &pointers::free_in_compute>, weak},
    {"cache/pointer-erase-if-compute", race<&pointers::scan_to_erase, &pointers::free_in_compute>, weak},
};

}  // namespace
}  // namespace guira::explore
