// The user's hasher and comparison, and the seed that goes with them.
#pragma once

#include <functional>
#include <string_view>

#include <guira/detail/engine/addressing.hpp>
#include <guira/detail/entry/config.hpp>
#include <guira/options.hpp>

namespace guira::detail {

GUIRA_NOINLINE inline hash_seed seed_from(const options& chosen) noexcept {
  return spread_seed(chosen.seed ? *chosen.seed : random_seed());
}

// Empty functors are not swapped, since they may not be assignable, as is the case with some lambdas.
template <class Functor>
  requires std::is_object_v<Functor>
void swap_functors(Functor& a, Functor& b) noexcept {
  using std::swap;
  if constexpr (!std::is_empty_v<Functor>) swap(a, b);
}

template <class U>
inline constexpr bool is_string_view = false;
template <class Char, class Traits>
inline constexpr bool is_string_view<std::basic_string_view<Char, Traits>> = true;

template <table_config Config>
class key_functions {
  using key_type = typename Config::key_type;
  using slot = typename Config::slot;

 public:
  key_functions(hash_seed seed, const typename Config::hasher& hasher,
                const typename Config::key_equal& equal)
      : seed_(seed), hasher_(hasher), equal_(equal) {}

  const typename Config::hasher& hasher() const noexcept { return hasher_; }
  const typename Config::key_equal& equal() const noexcept { return equal_; }

  // If the hasher or the comparison cannot be called with a key, the container has already failed a
  // static_assert. hash_of() and is_key() then do nothing, to avoid a second error.
  template <class K>
  GUIRA_INLINE mixed_hash hash_of(const K& key) const {
    if constexpr (Config::can_hash) {
      using called = typename Config::template called_as<typename Config::hasher, K>;
      const std::uint64_t bits = hash_with_seed(static_cast<called>(hasher_), key, seed_);
      return {avalanching<typename Config::hasher> ? reseed(bits, seed_) : mix(bits, seed_)};
    }
    return {};
  }

  template <class K>
  GUIRA_INLINE bool is_key(const key_type& stored, const K& key) const {
    if constexpr (Config::can_compare) {
      using called = typename Config::template called_as<typename Config::key_equal, key_type, K>;
      return keys_equal(static_cast<called>(equal_), stored, key);
    }
    return false;
  }

  template <class K>
  GUIRA_INLINE bool has_key(const typename Config::entry& entry, const K& key) const {
    return is_key(Config::key_of(entry), key);
  }

  // Whether are_known_equal() is exact for these types, so that false means that the keys differ. The user's
  // comparison is only known to accept a key_type as its first argument.
  template <class A, class B>
  static constexpr bool can_compare_arguments =
      std::same_as<A, key_type> || std::same_as<B, key_type> || is_narrowed<A> || is_narrowed<B> ||
      (std::same_as<A, B> && is_string_view<A> && is_text<key_type> && Config::has_standard_equal);

  // Compares two key arguments of one call. If neither is a key_type, it detects only equal scalars or string
  // views of the same type, and otherwise returns false.
  template <class A, class B>
  bool are_known_equal(const A& a, const B& b) const {
    if constexpr (std::same_as<A, key_type>) {
      return is_key(a, b);
    } else if constexpr (std::same_as<B, key_type>) {
      return is_key(b, a);
    } else if constexpr (is_narrowed<A>) {
      return a.fits && is_key(a.value, b);
    } else if constexpr (is_narrowed<B>) {
      return are_known_equal(b, a);
    } else if constexpr (std::same_as<A, B> && (scalar<A> || is_string_view<A>)) {
      return std::equal_to<A>()(a, b);
    } else {
      return false;
    }
  }

  // The caller must have the slot's bucket locked.
  template <class K>
  GUIRA_INLINE bool holds_key(slot& occupied, const K& key, mixed_hash hash) const {
    return may_have_hash(occupied, hash) && has_key(*occupied.load(), key);
  }

  // Drops slots of a locked bucket from a mask until the lowest has the key, or none is left.
  template <class K>
  GUIRA_INLINE unsigned first_with_key(void* first, unsigned slots, const K& key, mixed_hash hash) const {
    while (slots != 0 && GUIRA_RARE(!holds_key(static_cast<slot*>(first)[lowest_index(slots)], key, hash)))
      slots &= slots - 1;
    return slots;
  }

  // False only where a stored hash differs. It needs no lock.
  GUIRA_INLINE static bool may_have_hash(const slot& candidate, mixed_hash hash) noexcept {
    if constexpr (Config::keeps_hashes) return candidate.hash() == hash.bits;
    return true;
  }

  void swap(key_functions& other) noexcept {
    std::swap(seed_, other.seed_);
    swap_functors(hasher_, other.hasher_);
    swap_functors(equal_, other.equal_);
  }

 private:
  hash_seed seed_;
  GUIRA_NO_UNIQUE_ADDRESS typename Config::hasher hasher_;
  GUIRA_NO_UNIQUE_ADDRESS typename Config::key_equal equal_;
};

}  // namespace guira::detail
