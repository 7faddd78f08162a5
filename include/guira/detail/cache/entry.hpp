// What the callback of cache::compute works on. Readers may be looking at the stored value, so changes go
// to a draft, which takes its place when the callback has returned.
#pragma once

#include <chrono>
#include <cstring>
#include <optional>
#include <string>
#include <type_traits>
#include <utility>

#include <guira/detail/api/compute_entry.hpp>
#include <guira/detail/cache/expiry.hpp>
#include <guira/detail/cache/factory.hpp>

namespace guira::detail {

template <class Key, class T, sync_policy Sync>
class cache_entry {
  using factory = node_factory<Key, T, Sync>;
  using value_node = typename factory::value_node;
  using owner = typename factory::owner;

 public:
  using time_point = std::chrono::steady_clock::time_point;

  cache_entry(const cache_entry&) = delete;
  cache_entry& operator=(const cache_entry&) = delete;

  bool has_value() const { return draft_ || stored_ != nullptr; }
  explicit operator bool() const { return has_value(); }

  // These throw std::logic_error unless has_value(). The const overloads do not copy the value.
  const T& value() const {
    if (!has_value()) refuse_missing_value();
    return draft_ ? draft_->value : stored_->value;
  }
  const T& operator*() const { return value(); }
  const T* operator->() const { return std::addressof(value()); }

  // Returns a mutable copy of the value, which will replace the stored value.
  T& operator*()
    requires std::is_copy_constructible_v<T>
  {
    if (!draft_) {
      emplace(value());
      draft_is_copy_ = true;
    }
    return draft_->value;
  }

  T* operator->()
    requires std::is_copy_constructible_v<T>
  {
    return std::addressof(**this);
  }

  // Keeps the deadline of a value that it replaces.
  template <class... Args>
  T& emplace(Args&&... args) {
    deadline_ = expires_at();
    draft_ = nodes_.make(*deadline_ != never, make_key_(key_), std::forward<Args>(args)...);
    draft_is_copy_ = false;
    return draft_->value;
  }

  void erase() {
    draft_.reset();
    stored_ = nullptr;
    deadline_.reset();
    was_erased_ = true;
  }

  // time_point::max() means never. If there is no value, returns the deadline that emplace() would set.
  time_point expires_at() const {
    return deadline_ ? *deadline_ : expiry_.deadline_in(expiry_.default_ttl());
  }

  void expire_at(time_point deadline) {
    deadline_ = deadline;
    // Set here, so that only callers of this function need T's copy constructor to compile.
    if constexpr (std::is_copy_constructible_v<T>) {
      copy_with_timer_ = [](const cache_entry& self) {
        return self.nodes_.make(true, self.make_key_(self.key_), self.value());
      };
    }
  }

  template <class Duration>
  void expire_at(std::chrono::time_point<time_point::clock, Duration> deadline) {
    expire_at(time_point(saturating_cast<lifetime>(deadline.time_since_epoch())));
  }

  template <class Rep, class Period>
  void expire_after(std::chrono::duration<Rep, Period> ttl) {
    expire_at(expiry_.deadline_in(to_lifetime(ttl)));
  }

 private:
  template <class>
  friend class cache_compute;

  enum class outcome { unchanged, new_deadline, new_value, erased };

  // `stored` is the key's live node, or null. The caller owns the draft, so that it can destroy it after
  // unlocking the key.
  template <class K>
  cache_entry(const factory& nodes, const expiry_rules<Sync>& expiry, const K& key, value_node* stored,
              owner& draft)
      : nodes_(nodes),
        expiry_(expiry),
        key_(std::addressof(key)),
        make_key_([](const void* from) { return Key(*static_cast<const K*>(from)); }),
        stored_(stored),
        draft_(draft) {
    if (stored != nullptr) deadline_ = stored->end_of_life();
  }

  // Called after the callback, to find out what it changed. If there is a new value, also weighs the draft
  // and gives it a timer if it needs one.
  outcome conclude() {
    if (draft_ && draft_is_unchanged()) draft_.reset();
    if (!has_value()) return was_erased_ ? outcome::erased : outcome::unchanged;
    if (!draft_) return *deadline_ != stored_->end_of_life() ? outcome::new_deadline : outcome::unchanged;
    if (*deadline_ != never && !draft_->has_timer()) draft_ = copy_with_timer_(*this);
    nodes_.weigh(*draft_);
    return outcome::new_value;
  }

  // After outcome::new_deadline: makes the draft a copy of the stored node. False if the value cannot be
  // copied.
  bool draft_a_copy() {
    if (copy_with_timer_ == nullptr) return false;
    draft_ = copy_with_timer_(*this);
    draft_->set_weight(stored_->weight());
    return true;
  }

  // Detects a copy that the non-const operators made but the callback never changed, so that it need not
  // replace the stored value. This works only for types whose equal bytes prove equal values.
  bool draft_is_unchanged() const {
    if (!draft_is_copy_) return false;
    if constexpr (std::is_same_v<T, std::string>) {
      return draft_->value == stored_->value;
    } else if constexpr (std::has_unique_object_representations_v<T>) {
      const auto bytes_of = [](const T& value) { return static_cast<const void*>(std::addressof(value)); };
      return std::memcmp(bytes_of(draft_->value), bytes_of(stored_->value), sizeof(T)) == 0;
    } else {
      return false;
    }
  }

  const factory& nodes_;
  const expiry_rules<Sync>& expiry_;
  const void* key_;
  Key (*make_key_)(const void*);
  owner (*copy_with_timer_)(const cache_entry&) = nullptr;
  value_node* stored_;
  owner& draft_;
  std::optional<time_point> deadline_;  // set whenever there is a value
  bool draft_is_copy_ = false;
  bool was_erased_ = false;
};

}  // namespace guira::detail
