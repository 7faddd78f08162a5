// Lets compute() keep other writers from its key without holding a bucket, which would keep readers out too.
//
// Only compute() and clear() always take these locks. Other writers look at theirs while they hold the key's
// bucket, and take it only if somebody has it. The holder of a lock passes through the bucket before it
// relies on what is there, so each such writer has either finished by then or will see the lock.
#pragma once

#include <cstddef>
#include <guira/detail/mixing.hpp>
#include <guira/detail/version_lock.hpp>
#include <memory>
#include <vector>

namespace guira::detail {

template <class Sync>
class key_locks {
 public:
  class all_guard {
   public:
    explicit all_guard(key_locks& owner) : owner_(owner) {
      held_.reserve(owner.count_);
      for (std::size_t index = 0; index < owner.count_; ++index) held_.push_back(owner.at(index).lock());
    }
    all_guard(const all_guard&) = delete;
    all_guard& operator=(const all_guard&) = delete;

    ~all_guard() {
      for (std::size_t index = 0; index < held_.size(); ++index) owner_.at(index).unlock(held_[index]);
    }

   private:
    key_locks& owner_;
    std::vector<lock_word> held_;
  };

  explicit key_locks(std::size_t count) : locks_(std::make_unique<stripe[]>(count)), count_(count) {}

  version_lock<Sync>& of(std::size_t hash) { return at(multiply_high(mix(hash, {}), count_)); }
  bool is_held(std::size_t hash) { return (of(hash).peek() & lock_bits::open) == 0; }

 private:
  struct stripe {
    version_lock<Sync> lock{lock_bits::fresh};
  };

  version_lock<Sync>& at(std::size_t index) { return locks_[index].lock; }

  const std::unique_ptr<stripe[]> locks_;
  const std::size_t count_;
};

}  // namespace guira::detail
