// What compute() hands to its callback.
#pragma once

#include <concepts>
#include <memory>
#include <stdexcept>
#include <type_traits>
#include <utility>

#include <guira/detail/access/cursor.hpp>
#include <guira/detail/platform/exceptions.hpp>

namespace guira::detail {

// A cursor together with the caller's key, which is used only if an entry is inserted. KeyArgument is the
// reference type with which to forward the key.
template <table_config Config, class KeyArgument>
struct single_place {
  using config = Config;

  GUIRA_INLINE cursor<Config>& held() const noexcept { return at; }

  template <class... Args>
  GUIRA_INLINE void emplace(Args&&... args) const {
    at.emplace(std::forward<KeyArgument>(key), std::forward<Args>(args)...);
  }

  cursor<Config>& at;
  std::remove_reference_t<KeyArgument>& key;
};

// The same for one key of a two-key compute(). It refers to both keys, so that the callback's two arguments
// have the same type even if the key arguments do not.
template <table_config Config, class ArgumentA, class ArgumentB>
struct paired_place {
  using config = Config;

  // If the two arguments cannot be compared with each other, they are not known to be equal until one has
  // been inserted. From then on, the duplicate uses the other key's cursor.
  GUIRA_INLINE pair_cursor<Config>& held() const noexcept {
    if constexpr (!key_functions<Config>::template can_compare_arguments<std::remove_cvref_t<ArgumentA>,
                                                                         std::remove_cvref_t<ArgumentB>>) {
      if (own.holder() != nullptr && own.holder()->is_duplicate()) return other;
    }
    return own;
  }

  template <class... Args>
  GUIRA_INLINE void emplace(Args&&... args) const {
    GUIRA_TRY {
      if constexpr (std::same_as<ArgumentA, ArgumentB>) {
        emplace_with<ArgumentA>(is_a ? a : b, std::forward<Args>(args)...);
      } else if (is_a) {
        emplace_with<ArgumentA>(a, std::forward<Args>(args)...);
      } else {
        emplace_with<ArgumentB>(b, std::forward<Args>(args)...);
      }
    } GUIRA_CATCH(...) {
      if (own.holder() != nullptr) held().holder()->give_back_slot();
      GUIRA_RETHROW;
    }
  }

  // An argument may be usable for lookups and yet not convertible to a Key. That cannot be a compile-time
  // error, because the callback may never insert that key.
  template <class Argument, class... Args>
  GUIRA_INLINE void emplace_with(std::remove_reference_t<Argument>& key, Args&&... args) const {
    using key_type = typename Config::key_type;
    if constexpr (std::constructible_from<key_type, Argument> ||
                  std::uses_allocator_v<key_type, typename Config::allocator_type>) {
      held().emplace(std::forward<Argument>(key), std::forward<Args>(args)...);
    } else if (!held().try_replace_value(std::forward<Args>(args)...)) {
      fail<std::invalid_argument>(
          "guira: compute cannot insert this key, since no Key can be made of its argument");
    }
  }

  pair_cursor<Config>& own;
  pair_cursor<Config>& other;
  std::remove_reference_t<ArgumentA>& a;
  std::remove_reference_t<ArgumentB>& b;
  bool is_a;
};

// The key's value, as an optional that lives in the map. Place is one of the types above.
template <class Place>
  requires table_config<typename Place::config>
class compute_entry {
  using T = typename Place::config::mapped_type;

 public:
  explicit compute_entry(Place place) noexcept : place_(place) {}
  compute_entry(const compute_entry&) = delete;
  compute_entry& operator=(const compute_entry&) = delete;

  [[nodiscard]] bool has_value() const noexcept { return place_.held().found(); }
  explicit operator bool() const noexcept { return has_value(); }

  // Only if has_value().
  T& operator*() const noexcept { return place_.held().value(); }
  T* operator->() const noexcept { return std::addressof(**this); }

  // Inserts T(args...), or puts it in place of the value. If that throws, nothing has changed.
  template <class... Args>
  T& emplace(Args&&... args) {
    place_.emplace(std::forward<Args>(args)...);
    return **this;
  }

  void erase() noexcept { place_.held().erase(); }

 private:
  Place place_;
};

}  // namespace guira::detail
