// What compute() hands to its callback.
#pragma once

#include <memory>
#include <stdexcept>

#include <guira/detail/api/kept_key.hpp>
#include <guira/detail/fast/cursor.hpp>
#include <guira/detail/platform/exceptions.hpp>

namespace guira::detail {

// A cursor together with the caller's key, which is used only if an entry is inserted. Argument is the
// reference type with which to forward the key.
template <table_config Config, class Argument>
struct single_place {
  using config = Config;

  GUIRA_INLINE cursor<Config>& held() const noexcept { return at; }

  template <class... Args>
  GUIRA_INLINE void emplace(Args&&... args) const {
    if (at.has_stored_entry()) return at.revive(std::forward<Args>(args)...);
    at.emplace_absent(key.release(), std::forward<Args>(args)...);
  }

  cursor<Config>& at;
  kept_key<Config, Argument>& key;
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
      if (own.is_duplicate()) return other;
    }
    return own;
  }

  template <class... Args>
  GUIRA_INLINE void emplace(Args&&... args) const {
    GUIRA_TRY {
      if (held().has_stored_entry()) {
        held().revive(std::forward<Args>(args)...);
      } else if constexpr (std::same_as<ArgumentA, ArgumentB>) {
        insert(is_a ? a : b, std::forward<Args>(args)...);
      } else if (is_a) {
        insert(a, std::forward<Args>(args)...);
      } else {
        insert(b, std::forward<Args>(args)...);
      }
    } GUIRA_CATCH(...) {
      held().abandon_insert();
      GUIRA_RETHROW;
    }
  }

  // An argument may be usable for lookups and yet not convertible to a Key. That cannot be a compile-time
  // error, because the callback may never insert that key.
  template <class Argument, class... Args>
  GUIRA_INLINE void insert([[maybe_unused]] kept_key<Config, Argument>& key,
                           [[maybe_unused]] Args&&... args) const {
    using key_type = typename Config::key_type;
    if constexpr (std::constructible_from<key_type, Argument> ||
                  std::uses_allocator_v<key_type, typename Config::allocator_type>) {
      held().emplace_absent(key.release(), std::forward<Args>(args)...);
    } else {
      fail<std::invalid_argument>(
          "guira: compute cannot insert this key, since no Key can be made of its argument");
    }
  }

  pair_cursor<Config>& own;
  pair_cursor<Config>& other;
  kept_key<Config, ArgumentA>& a;
  kept_key<Config, ArgumentB>& b;
  bool is_a;
};

[[noreturn]] inline void refuse_missing_value() {
  fail<std::logic_error>("guira: this entry has no value. Test it with has_value(), or emplace() one");
}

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

  // These throw std::logic_error if the key has had no value during this call. An erased value lasts until
  // the callback returns.
  GUIRA_INLINE T& operator*() const {
    if (!place_.held().has_stored_entry()) refuse_missing_value();
    return place_.held().value();
  }
  GUIRA_INLINE T* operator->() const { return std::addressof(**this); }

  // Inserts T(args...), or puts it in place of the value. If that throws, nothing has changed.
  template <class... Args>
  GUIRA_INLINE T& emplace(Args&&... args) {
    place_.emplace(std::forward<Args>(args)...);
    return place_.held().value();
  }

  void erase() noexcept { place_.held().erase(); }

 private:
  Place place_;
};

}  // namespace guira::detail
