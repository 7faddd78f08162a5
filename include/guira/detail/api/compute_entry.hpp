#pragma once

#include <concepts>
#include <memory>
#include <type_traits>
#include <utility>

#include <guira/detail/access/cursor.hpp>

namespace guira::detail {

// A caller's key, which is used only if its entry has to be made. Reference is the type that it came as.
template <class Reference>
  requires std::is_reference_v<Reference>
struct one_key {
  template <class Cursor, class... Args>
  GUIRA_INLINE void emplace_in(Cursor& held, Args&&... args) const {
    held.emplace(std::forward<Reference>(key), std::forward<Args>(args)...);
  }

  std::remove_reference_t<Reference>& key;
};

// One of two keys. They may have come as different types, and their entries are still to have the same.
template <class First, class Second>
struct either_key {
  template <class Cursor, class... Args>
  GUIRA_INLINE void emplace_in(Cursor& held, Args&&... args) const {
    if constexpr (std::same_as<First, Second>) {
      (is_first ? first : second).emplace_in(held, std::forward<Args>(args)...);
    } else if (is_first) {
      first.emplace_in(held, std::forward<Args>(args)...);
    } else {
      second.emplace_in(held, std::forward<Args>(args)...);
    }
  }

  one_key<First> first;
  one_key<Second> second;
  bool is_first;
};

// What compute() hands to its callback: the key's value, as an optional that lives in the map. CallersKey is
// one of the two types above.
template <table_config Config, class Cursor, class CallersKey>
class compute_entry {
  using T = typename Config::mapped_type;

 public:
  compute_entry(Cursor& held, CallersKey key) noexcept : held_(held), key_(key) {}
  compute_entry(const compute_entry&) = delete;
  compute_entry& operator=(const compute_entry&) = delete;

  [[nodiscard]] bool has_value() const noexcept { return held_.found(); }
  explicit operator bool() const noexcept { return has_value(); }

  // Only if has_value().
  T& operator*() const noexcept { return held_.value(); }
  T* operator->() const noexcept { return std::addressof(held_.value()); }

  // Inserts T(args...), or puts it in place of the value. If that throws, nothing has changed.
  template <class... Args>
  T& emplace(Args&&... args) {
    key_.emplace_in(held_, std::forward<Args>(args)...);
    return held_.value();
  }

  void erase() noexcept { held_.erase(); }

 private:
  Cursor& held_;
  CallersKey key_;
};

}  // namespace guira::detail
