// Lets compute() keep other writers from its key without holding a bucket, which would keep readers out too.
//
// Only compute() and clear() always take these locks. Other writers look at theirs while they hold the key's
// bucket, and take it only if somebody has it. The holder of a lock passes through the bucket before it
// relies on what is there, so each such writer has either finished by then or will see the lock.
#pragma once

#include <cstddef>
#include <memory>

#include <guira/detail/platform/mutex.hpp>
#include <guira/detail/storage/mixing.hpp>

namespace guira::detail {

template <sync_policy Sync>
class key_locks {
 public:
  class all_guard {
   public:
    explicit all_guard(key_locks& owner) noexcept : owner_(owner) {
      for (std::size_t index = 0; index < owner_.count_; ++index) owner_.locks_[index].lock();
    }
    all_guard(const all_guard&) = delete;
    all_guard& operator=(const all_guard&) = delete;

    ~all_guard() {
      for (std::size_t index = 0; index < owner_.count_; ++index) owner_.locks_[index].unlock();
    }

   private:
    key_locks& owner_;
  };

  explicit key_locks(std::size_t count) : locks_(std::make_unique<mutex<Sync>[]>(count)), count_(count) {}

  mutex<Sync>& of(std::size_t hash) { return locks_[multiply_high(mix(hash, {}), count_)]; }
  bool is_held(std::size_t hash) { return of(hash).is_locked(); }

 private:
  const std::unique_ptr<mutex<Sync>[]> locks_;
  const std::size_t count_;
};

}  // namespace guira::detail
