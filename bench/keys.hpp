// The keys, values and hash that every map is given.
//
// A key is computed from its id, and so is its value: the harness adds no cache miss to a call, and can
// check any answer. Entry number n has the id 2n; odd ids are the keys that are absent.
#pragma once

#include <array>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <type_traits>
#include <vector>

#define XXH_INLINE_ALL
#include <xxhash.h>

namespace guira::bench {

__extension__ using wide_product = unsigned __int128;

inline constexpr std::uint64_t golden_ratio = 0x9e3779b97f4a7c15;

// Maps that know the two member types skip their own mixing, and look strings up by view.
struct hash {
  using is_avalanching = std::true_type;
  using is_transparent = void;

  std::size_t operator()(std::uint64_t key) const noexcept {
    const wide_product product = wide_product{key} * golden_ratio;
    return static_cast<std::size_t>(product >> 64) ^ static_cast<std::size_t>(product);
  }
  std::size_t operator()(std::string_view key) const noexcept { return XXH3_64bits(key.data(), key.size()); }
};

// How a key is passed to a map.
template <class Key>
using key_view = std::conditional_t<std::is_same_v<Key, std::string>, std::string_view, Key>;

// Distinct ids give distinct keys, since each step can be undone.
struct integer_keys {
  using key_type = std::uint64_t;

  explicit integer_keys(std::uint64_t /*ids*/) {}
  std::uint64_t operator()(std::uint64_t id) const {
    const std::uint64_t spread = (id + 1) * 0xd6e8feb86659fd93;
    return spread ^ (spread >> 32);
  }
};

// Keys of 8 to 64 bytes. They are windows on one random text, which is small enough to stay cached.
class string_keys {
 public:
  using key_type = std::string;

  explicit string_keys(std::uint64_t ids);
  std::string_view operator()(std::uint64_t id) const {
    return {text_.data() + id / lengths, shortest + id % lengths};
  }

 private:
  static constexpr std::size_t shortest = 8;
  static constexpr std::size_t longest = 64;
  static constexpr std::size_t lengths = longest - shortest + 1;

  std::string text_;
};

struct large_value {
  std::array<std::uint64_t, 16> words;
};

using pointer_value = std::shared_ptr<std::uint64_t>;

template <class Value>
concept bench_value = std::same_as<Value, std::uint64_t> || std::same_as<Value, large_value> ||
                      std::same_as<Value, pointer_value>;

// Every value holds a number. Its low half tells the id, and counting adds to its high half.
inline constexpr std::uint64_t one_count = std::uint64_t{1} << 32;

template <bench_value Value>
Value value_of(std::uint64_t id) {
  if constexpr (std::same_as<Value, large_value>) {
    large_value value;
    value.words.fill(~id);
    return value;
  } else if constexpr (std::same_as<Value, pointer_value>) {
    return std::make_shared<std::uint64_t>(~id);
  } else {
    return ~id;
  }
}

template <class Value>
  requires bench_value<std::remove_const_t<Value>>
auto& number_in(Value& value) {
  if constexpr (std::same_as<const Value, const large_value>) {
    return value.words.front();
  } else if constexpr (std::same_as<const Value, const pointer_value>) {
    return *value;
  } else {
    return value;
  }
}

template <bench_value Value>
bool is_value_of(std::uint64_t id, const Value& value) {
  if constexpr (std::same_as<Value, large_value>) {
    if (value.words.back() != ~id) return false;
  }
  return static_cast<std::uint32_t>(number_in(value)) == static_cast<std::uint32_t>(~id);
}

// A linear congruential generator: one multiplication a number. Its low bits are poor and never used.
class random_bits {
 public:
  explicit random_bits(std::uint64_t seed) : state_(hash{}(seed + 1)) {}

  std::uint64_t next() { return state_ = state_ * 6364136223846793005 + 1442695040888963407; }
  std::uint64_t below(std::uint64_t bound) {
    return static_cast<std::uint64_t>((wide_product{next()} * bound) >> 64);
  }

 private:
  std::uint64_t state_;
};

// Draws evenly from the `count` ids first, first + stride, and so on.
struct uniform_ids {
  std::uint64_t first;
  std::uint64_t stride;
  std::uint64_t count;

  std::uint64_t draw(random_bits& random) const { return first + stride * random.below(count); }
};

// Goes round ranks that were drawn beforehand, in order, so that the processor prefetches them.
struct streamed_ids {
  std::uint64_t first;
  std::span<const std::uint32_t> ranks;  // a power of two of them
  std::size_t position;

  std::uint64_t next() { return first + ranks[position++ & (ranks.size() - 1)]; }
  std::uint64_t draw(random_bits& /*random*/) { return next(); }
};

// `draws` numbers below `bound`, where r comes up in proportion to 1 / (r + 1)^0.99.
std::vector<std::uint32_t> zipf_ranks(std::uint32_t bound, std::size_t draws);

}  // namespace guira::bench
