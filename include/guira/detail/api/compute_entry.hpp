#pragma once

#include <memory>
#include <type_traits>
#include <utility>

#include <guira/detail/access/cursor.hpp>

namespace guira::detail {

// What compute() hands to its callback: the key's value, as an optional that lives in the map.
// KeyArgument is a reference to the caller's key, which is used only if the entry has to be made.
template <table_config Config, class KeyArgument>
class compute_entry {
  using T = typename Config::mapped_type;

 public:
  compute_entry(cursor<Config>& held, std::remove_reference_t<KeyArgument>& key) noexcept
      : held_(held), key_(key) {}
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
    held_.emplace(std::forward<KeyArgument>(key_), std::forward<Args>(args)...);
    return held_.value();
  }

  void erase() noexcept { held_.erase(); }

 private:
  cursor<Config>& held_;
  std::remove_reference_t<KeyArgument>& key_;
};

}  // namespace guira::detail
