// A read-through cache in front of a slow store: racing readers share one fetch, and a write invalidates.
#include <chrono>
#include <guira/cache.hpp>
#include <iostream>
#include <map>
#include <mutex>
#include <string>
#include <thread>
#include <vector>

using namespace std::chrono_literals;

// Stands in for a database.
class profile_store {
 public:
  std::string fetch(int user) {
    std::this_thread::sleep_for(2ms);
    const std::lock_guard lock(mutex_);
    return rows_.try_emplace(user, "user " + std::to_string(user)).first->second;
  }

  void save(int user, const std::string& profile) {
    const std::lock_guard lock(mutex_);
    rows_[user] = profile;
  }

 private:
  std::mutex mutex_;
  std::map<int, std::string> rows_;
};

class profile_service {
 public:
  std::string profile(int user) {
    return cache_.find_or_load(user, [&] { return store_.fetch(user); });
  }

  // The store first, then the cache. The erase also wins over a fetch that read the old row and is still
  // under way, so a stale profile cannot come back.
  void rename(int user, const std::string& profile) {
    store_.save(user, profile);
    cache_.erase(user);
  }

  guira::cache_statistics stats() const { return cache_.stats(); }

 private:
  profile_store store_;
  guira::cache<int, std::string> cache_{{
      .max_weight = 1 << 20,  // in bytes, with an allowance for the cache's own
      .weigher = [](int, const std::string& profile) { return profile.size() + 100; },
      .ttl = 10min,
  }};
};

int main() {
  constexpr int users = 20;
  profile_service service;

  std::vector<std::thread> readers(8);
  for (std::thread& reader : readers) {
    reader = std::thread([&] {
      for (int user = 0; user < users; ++user) service.profile(user);
    });
  }
  for (std::thread& reader : readers) reader.join();

  const guira::cache_statistics stats = service.stats();
  std::cout << stats.hits + stats.misses << " reads took " << stats.loads << " fetches\n";

  service.rename(7, "Ada");
  std::cout << "user 7 is now " << service.profile(7) << '\n';
  return stats.loads == users && service.profile(7) == "Ada" ? 0 : 1;
}
