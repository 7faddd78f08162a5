// A table's template arguments, and what follows from them: above all, how an entry is stored.
#pragma once

#include <concepts>
#include <functional>
#include <type_traits>
#include <utility>

#include <guira/detail/slot.hpp>
#include <guira/detail/tuning.hpp>
#include <guira/hash.hpp>

namespace guira::detail {

inline constexpr std::size_t max_lock_free_entry = 32;
inline constexpr std::size_t max_inline_entry = 192;

template <class U>
concept plain_bytes = std::is_void_v<U> || (std::is_trivially_copy_constructible_v<U> &&
                                            std::is_trivially_destructible_v<U> && !std::is_array_v<U>);

template <class U>
concept moves_safely = std::is_void_v<U> || std::is_nothrow_move_constructible_v<U>;

template <class Key, class T, class Hash, class KeyEqual, allocator Allocator, tuning Tuning>
struct config {
  using key_type = Key;
  using mapped_type = T;  // void in a set
  using hasher = Hash;
  using key_equal = KeyEqual;
  using tuning = Tuning;
  using sync = typename Tuning::sync;

  static constexpr bool can_hash = std::is_invocable_r_v<std::size_t, const Hash&, const Key&>;
  static constexpr bool can_compare = std::invocable<const KeyEqual&, const Key&, const Key&>;

  static constexpr bool is_set = std::is_void_v<T>;
  using entry = std::conditional_t<is_set, Key, std::pair<const Key, T>>;
  using allocator_type = rebound<Allocator, entry>;

  static constexpr bool lock_free = Tuning::lock_free_reads && is_self_contained_key<Key, KeyEqual>::value &&
                                    plain_bytes<Key> && plain_bytes<T> &&
                                    sizeof(entry) <= max_lock_free_entry;
  static constexpr bool boxed =
      !lock_free && !(moves_safely<Key> && moves_safely<T> && sizeof(entry) <= max_inline_entry);

  // A search hashes copies of keys that may have just been erased. A user's hasher may follow a pointer key.
  static constexpr bool keeps_hashes =
      !lock_free || Tuning::keep_hashes ||
      (std::is_pointer_v<Key> && !std::same_as<Hash, hash<Key>> && !std::same_as<Hash, std::hash<Key>>);

  // Whether the hash of a stored key can be had without a chance of an exception.
  static constexpr bool hashes_safely = keeps_hashes || std::is_nothrow_invocable_v<const Hash&, const Key&>;

  using plain_slot = std::conditional_t<lock_free, word_slot<entry, sync>,
                                        std::conditional_t<boxed, boxed_slot<entry>, object_slot<entry>>>;
  using slot = std::conditional_t<keeps_hashes, hashed_slot<plain_slot, sync>, plain_slot>;

  GUIRA_INLINE static const Key& key_of(const entry& item) noexcept {
    if constexpr (is_set) {
      return item;  // NOLINT(bugprone-return-const-ref-from-parameter): callers hold the entry
    } else {
      return item.first;
    }
  }

  // Calls f(key, value), or f(key) in a set.
  template <class F>
  GUIRA_INLINE static decltype(auto) show(const entry& item, F& f) {
    if constexpr (is_set) {
      return f(item);
    } else {
      return f(item.first, item.second);
    }
  }
};

template <class Config>
concept table_config = requires { typename Config::slot; };

}  // namespace guira::detail
