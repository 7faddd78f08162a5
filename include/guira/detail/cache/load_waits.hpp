// Waiting for another thread's load, without deadlock.
#pragma once

#include <cstdint>
#include <utility>

#include <guira/detail/platform/exceptions.hpp>
#include <guira/detail/platform/mutex.hpp>
#include <guira/errors.hpp>

namespace guira::detail {

// An event that is set when a load ends. Other callers for the same key wait on it.
template <sync_policy Sync>
class load_event {
 public:
  explicit load_event(const thread_record& loading) noexcept : loading_thread_(loading) {}

  const thread_record& loading_thread() const noexcept { return loading_thread_; }

  // Pairs with set(): the result is complete.
  bool is_set() const noexcept { return is_set_.load(acquire) != 0; }

  void wait() noexcept {
    while (!is_set()) Sync::wait(is_set_, std::uint32_t{0});
  }

  void set() noexcept {
    is_set_.store(1, release);  // pairs with is_set()
    Sync::wake_all(is_set_);
  }

 private:
  const thread_record& loading_thread_;
  typename Sync::template atomic<std::uint32_t> is_set_{0};
};

// Who waits for whom. A wait that would close a cycle of loaders is refused; a loader that asks for its own
// key is the smallest such cycle.
template <sync_policy Sync>
class wait_graph {
 public:
  void wait_for(load_event<Sync>& awaited, const thread_record& thread) {
    edge own{&thread, &awaited, nullptr};
    add(own);
    awaited.wait();
    remove(own);
  }

 private:
  struct edge {
    const thread_record* thread;
    const load_event<Sync>* awaited;
    edge* next;
  };

  void add(edge& own) {
    const std::lock_guard lock(lock_);
    for (const edge* step = &own; step != nullptr && !step->awaited->is_set();) {
      const thread_record* const loading = &step->awaited->loading_thread();
      if (loading == own.thread) {
        fail<reentry_error>("guira: a loader asked for its own key, or for one whose loader waits for it");
      }
      step = edges_;
      while (step != nullptr && step->thread != loading) step = step->next;
    }
    own.next = std::exchange(edges_, &own);
  }

  void remove(edge& own) noexcept {
    const std::lock_guard lock(lock_);
    edge** link = &edges_;
    while (*link != &own) link = &(*link)->next;
    *link = own.next;
  }

  mutex<Sync> lock_;
  edge* edges_ = nullptr;
};

}  // namespace guira::detail
