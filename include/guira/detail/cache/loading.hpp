// One load among racing callers.
//
// The first caller puts a placeholder in the table under the key, and runs its loader under no lock. Later
// callers find the placeholder and sleep on its flight. A write to the key replaces or erases the placeholder
// like any entry; the loader then finds it gone and stores nothing, which is how the write wins.
#pragma once

#include <atomic>
#include <cstdint>
#include <memory>
#include <optional>
#include <utility>

#include <guira/detail/cache/node.hpp>
#include <guira/detail/platform/exceptions.hpp>
#include <guira/detail/platform/mutex.hpp>
#include <guira/errors.hpp>

namespace guira::detail {

// A load under way, as those who wait for it see it.
template <class Sync>
class flight {
 public:
  explicit flight(const thread_record* pilot) : pilot_(pilot) {}

  // The thread that runs the loader.
  const thread_record* pilot() const { return pilot_; }

  // Pairs with the store in land(): the result is complete.
  bool has_landed() const { return landed_.load(acquire) != 0; }

  void wait() {
    while (!has_landed()) Sync::wait(landed_, std::uint64_t{0});
  }

  void land() {
    landed_.store(1, release);  // pairs with has_landed()
    Sync::wake_all(landed_);
  }

 private:
  const thread_record* pilot_;
  typename Sync::template atomic<std::uint64_t> landed_{0};
};

template <class T, class Sync>
struct flight_with_result : flight<Sync> {
  using flight<Sync>::flight;

  std::optional<T> result;  // empty if the load failed
};

// Belongs to the loader's thread, whoever takes it out of the table.
template <class Key, class T, class Sync>
struct placeholder_node : cache_key_node<Key, Sync> {
  using shared_flight = std::shared_ptr<flight_with_result<T, Sync>>;

  template <class K>
  placeholder_node(const K& from, const thread_record& loader)
      : cache_key_node<Key, Sync>(node_kind::placeholder, from), pilot(&loader) {}

  // Under the key's bucket. Most loads have no second caller, and so never need a flight.
  shared_flight join() {
    // Not make_shared, whose tag in libstdc++ would keep a plugin from being unloaded.
    if (!awaited) awaited = shared_flight(new flight_with_result<T, Sync>(pilot));
    return awaited;
  }

  const thread_record* const pilot;
  shared_flight awaited;
};

// Who waits for whom. A wait that would close a circle of loaders is refused; a loader that asks for its own
// key is the smallest such circle.
template <class Sync>
class waiting_room {
 public:
  void wait_for(flight<Sync>& awaited, const thread_record& thread) {
    waiter self{&thread, &awaited, nullptr};
    enter(self);
    awaited.wait();
    leave(self);
  }

 private:
  struct waiter {
    const thread_record* thread;
    const flight<Sync>* awaited;
    waiter* next;
  };

  void enter(waiter& self) {
    const mutex_guard lock(lock_);
    for (const waiter* step = &self; step != nullptr && !step->awaited->has_landed();) {
      const thread_record* pilot = step->awaited->pilot();
      if (pilot == self.thread) {
        fail<reentry_error>("guira: a loader asked for its own key, or for one whose loader waits for it");
      }
      step = waiters_;
      while (step != nullptr && step->thread != pilot) step = step->next;
    }
    self.next = std::exchange(waiters_, &self);
  }

  void leave(waiter& self) {
    const mutex_guard lock(lock_);
    waiter** link = &waiters_;
    while (*link != &self) link = &(*link)->next;
    *link = self.next;
  }

  mutex<Sync> lock_;
  waiter* waiters_ = nullptr;
};

}  // namespace guira::detail
