// A table's template arguments, and what follows from them: above all, how an entry is stored.
#pragma once

#include <algorithm>
#include <array>
#include <functional>
#include <memory>
#include <string>
#include <string_view>
#include <tuple>

#include <guira/detail/engine/tuning.hpp>
#include <guira/detail/entry/slot.hpp>
#include <guira/detail/platform/has_no_pointer.hpp>
#include <guira/hash.hpp>

namespace guira::detail {

inline constexpr std::size_t max_optimistic_entry = 32;
inline constexpr std::size_t max_inline_entry = 192;

template <class U>
concept plain_bytes = std::is_void_v<U> || (std::is_trivially_copy_constructible_v<U> &&
                                            std::is_trivially_destructible_v<U> && !std::is_array_v<U>);

template <class U>
concept moves_safely = std::is_void_v<U> || std::is_nothrow_move_constructible_v<U>;

// A standard container claims that it can be copied even if its elements cannot.
template <class U>
inline constexpr bool has_copyable_elements = true;
template <class Container>
  requires requires {
    typename Container::allocator_type;
    typename Container::value_type;
  }
inline constexpr bool has_copyable_elements<Container> =
    std::is_copy_constructible_v<typename Container::value_type>;

template <class U>
concept copyable = std::is_copy_constructible_v<U> && has_copyable_elements<U>;

template <class U>
concept number = arithmetic<U> || std::is_enum_v<U>;

template <class U>
inline constexpr bool has_pointers = std::is_pointer_v<U>;
template <class U, std::size_t Count>
inline constexpr bool has_pointers<std::array<U, Count>> = has_pointers<U>;

template <class U>
inline constexpr bool is_text = std::same_as<U, std::string> || std::same_as<U, std::string_view>;

template <class U>
inline constexpr bool is_string = false;
template <class Char, class Traits, class Allocator>
inline constexpr bool is_string<std::basic_string<Char, Traits, Allocator>> = true;

// Made of numbers alone.
template <class U>
inline constexpr bool is_numeric = number<std::remove_cv_t<U>>;
template <class U, std::size_t Count>
inline constexpr bool is_numeric<std::array<U, Count>> = is_numeric<U>;
template <class... Parts>
inline constexpr bool is_numeric<std::tuple<Parts...>> =
    std::conjunction_v<std::bool_constant<is_numeric<Parts>>...>;
template <class First, class Second>
inline constexpr bool is_numeric<std::pair<First, Second>> = is_numeric<std::tuple<First, Second>>;

// Whether an object may point to something that it does not own, as a raw pointer or a view does.
template <class U>
concept borrowing = std::is_trivially_destructible_v<U> && alignof(U) >= alignof(void*) && !is_numeric<U> &&
                    !has_no_pointer<U>;

template <class Key, class T, class Hash, class KeyEqual, allocator Allocator, tuning Tuning>
struct config {
  using key_type = Key;
  using mapped_type = T;  // void in a set
  using hasher = Hash;
  using key_equal = KeyEqual;
  using tuning = Tuning;
  using sync = typename Tuning::sync;
  using engine = engine_tuning<sync, Tuning::stash_slots, Tuning::search_bound, Tuning::splits_per_step>;

  // How a stored functor is called with these arguments: in place, or as a copy.
  template <class Functor, class... Args>
  using called_as =
      std::conditional_t<Tuning::copy_functors && !std::invocable<const Functor&, const Args&...>, Functor,
                         const Functor&>;

  static constexpr bool can_hash = std::is_invocable_r_v<std::size_t, called_as<Hash, Key>, const Key&>;
  static constexpr bool can_compare = std::invocable<called_as<KeyEqual, Key, Key>, const Key&, const Key&>;

  static constexpr bool is_set = std::is_void_v<T>;
  using entry = std::conditional_t<is_set, Key, std::pair<const Key, T>>;
  using allocator_type = rebound<Allocator, entry>;

  // An entry that lives in the table moves without the allocator's knowledge. So one that the allocator wants
  // to destroy itself is boxed, and stays where the allocator constructed it.
  static constexpr bool may_move = !destroys_elements<allocator_type>;

  static constexpr bool optimistic = Tuning::optimistic_reads &&
                                     is_self_contained_key<Key, KeyEqual>::value && plain_bytes<Key> &&
                                     plain_bytes<T> && sizeof(entry) <= max_optimistic_entry && may_move;
  static constexpr bool boxed =
      !optimistic && !(moves_safely<Key> && moves_safely<T> && sizeof(entry) <= max_inline_entry && may_move);

  static constexpr bool has_standard_equal = standard_equal<KeyEqual, Key>;

  // A user's own hasher for a pointer most likely dereferences it, and so is not cheap. Nor is the hasher of
  // a number with a user-defined comparison: such a number probably refers to data elsewhere.
  static constexpr bool is_cheap_to_hash =
      std::is_pointer_v<Key>
          ? (std::same_as<Hash, hash<Key>> || std::same_as<Hash, std::hash<Key>>) &&
                is_self_contained_key<Key, KeyEqual>::value
          : sizeof(Key) <= max_optimistic_entry &&
                ((is_numeric<Key> && has_standard_equal) || is_self_contained_key<Key, KeyEqual>::value);

  // A boxed entry always keeps its hash, since reading its key would cost a cache miss.
  static constexpr bool keeps_hashes = !is_cheap_to_hash || boxed || Tuning::keep_hashes;

  // Whether a stored key may be hashed only under its bucket's lock. That is so if copying the key needs the
  // lock, or if the key holds a pointer, which a specialisation of std::hash might dereference after the key
  // has been erased.
  static constexpr bool hashes_under_lock = !keeps_hashes && (!optimistic || has_pointers<Key>);

  // Whether getting the hash of a stored key cannot throw.
  static constexpr bool hashes_safely = keeps_hashes || std::is_nothrow_invocable_v<const Hash&, const Key&>;

  // plain_slot and slot are classes instead of aliases, so that they are instantiated late. Key and T
  // may still be incomplete where a map is only declared.
  struct plain_slot : std::conditional_t<optimistic, word_slot<entry, sync>,
                                         std::conditional_t<boxed, boxed_slot<entry>, object_slot<entry>>> {};
  struct slot : std::conditional_t<keeps_hashes, hashed_slot<plain_slot, sync>, plain_slot> {};

  // Where every reader takes the lock, the header needs room to count them, and has less for fingerprints.
  static constexpr unsigned bucket_slots = std::min(Tuning::bucket_slots, optimistic ? 12U : 10U);

  // Whether a scan or a batch may pass copies of the entries to its callback, with no lock. An entry made of
  // numbers points to nothing, so a copy of it cannot dangle.
  static constexpr bool passes_copies = optimistic && number<Key> && (is_set || number<T>);

  // Whether comparing a stored key with a K is known to run none of the user's code.
  template <class K>
  static constexpr bool compares_plainly =
      ((is_text<Key> && is_text<K>) || (arithmetic<Key> && arithmetic<K>)) && has_standard_equal;

  template <class... Args>
  static constexpr bool builds_value =
      std::constructible_from<T, Args...> ||
      (std::uses_allocator_v<T, allocator_type> &&
       std::constructible_from<T, std::allocator_arg_t, allocator_type, Args...>);

  // Whether constructing an entry from these arguments has no side effects, so that it may be done before the
  // key is known to be absent.
  template <class K, class... Args>
  static constexpr bool is_plain = optimistic && !keeps_hashes && std::same_as<std::remove_cvref_t<K>, Key> &&
                                   std::is_trivially_constructible_v<Key, K> &&
                                   (is_set || (std::is_trivially_constructible_v<T, Args...> &&
                                               !std::uses_allocator_v<T, allocator_type>));

  GUIRA_INLINE static const Key& key_of(const entry& item) noexcept {
    if constexpr (is_set) {
      return item;  // NOLINT(bugprone-return-const-ref-from-parameter): callers hold the entry
    } else {
      return item.first;
    }
  }

  // Calls f(key, value), or f(key) in a set.
  template <class F>
  GUIRA_INLINE static decltype(auto) invoke_on(const entry& item, F& f) {
    if constexpr (is_set) {
      return f(item);
    } else {
      return f(item.first, item.second);
    }
  }
};

template <class Config>
concept table_config = requires { typename Config::slot; };

// Makes an entry in an empty slot, from the key and the value's arguments.
template <table_config Config, class K, class... Args>
GUIRA_INLINE auto construct_entry(typename Config::plain_slot& empty,
                                  typename Config::allocator_type& allocator, K&& key, Args&&... args) {
  if constexpr (Config::is_set) {
    return empty.construct(allocator, std::forward<K>(key));
  } else if constexpr (scalar<typename Config::key_type> && scalar<typename Config::mapped_type> &&
                       sizeof...(Args) == 1) {
    // Less code than the tuples, so that GCC still inlines a callback of compute() that inserts.
    return empty.construct(allocator, std::forward<K>(key), std::forward<Args>(args)...);
  } else {
    return empty.construct(allocator, std::piecewise_construct_t{},
                           std::forward_as_tuple(std::forward<K>(key)),
                           std::forward_as_tuple(std::forward<Args>(args)...));
  }
}

}  // namespace guira::detail
