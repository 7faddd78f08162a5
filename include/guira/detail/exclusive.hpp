// What lock_all() holds. It closes the shape, which turns every other thread away, and then waits for those
// who were already inside a bucket. It keeps no bucket locked, so its own calls run the table's ordinary
// code.
#pragma once

#include <utility>

#include <guira/detail/growth.hpp>

namespace guira::detail {

template <table_config Config>
class exclusive {
 public:
  // Admits the calling thread to the table for as long as it lives.
  class pass {
   public:
    explicit pass(core<Config>& table) : table_(table) {
      const thread_state& thread = table.enter();
      table.view_holder.store(&thread, relaxed);  // the view may have been handed to another thread
      table.view_caller.store(&thread, relaxed);
    }
    pass(const pass&) = delete;
    pass& operator=(const pass&) = delete;
    ~pass() { table_.view_caller.store(nullptr, relaxed); }

   private:
    core<Config>& table_;
  };

  exclusive() noexcept = default;

  explicit exclusive(core<Config>& table) : table_(&table) {
    const thread_state& thread = table.enter();
    table.wait_until_admitted(thread);
    held_ = table.view_lock.lock();
    table.view_holder.store(&thread, relaxed);
    const shape now = set_closed(true);
    if (!now.allocated()) return;
    for (position name = 0; name < table.span; name = now.range_of(name).end) {
      held_pair<Config>::wait_for(table.buckets[name]);
    }
  }

  exclusive(exclusive&& other) noexcept : table_(std::exchange(other.table_, nullptr)), held_(other.held_) {}
  exclusive& operator=(exclusive&& other) noexcept {
    exclusive taken(std::move(other));
    std::swap(table_, taken.table_);
    std::swap(held_, taken.held_);
    return *this;
  }

  ~exclusive() {
    if (table_ == nullptr) return;
    table_->view_holder.store(nullptr, relaxed);
    set_closed(false);
    table_->view_lock.unlock(held_);
  }

  explicit operator bool() const noexcept { return table_ != nullptr; }

  pass admit() const { return pass(*table_); }

 private:
  shape set_closed(bool closed) noexcept {
    const resize_guard<Config> resizing(table_->resize_lock);
    const shape next = table_->current().with_closed(closed);
    table_->publish(next, resizing);
    return next;
  }

  core<Config>* table_ = nullptr;
  lock_word held_ = lock_bits::retired;
};

}  // namespace guira::detail
