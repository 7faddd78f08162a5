#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include <type_traits>

#include "keys.hpp"

namespace guira::bench {

// A key with its hash, so that choosing a shard and probing it hash once between them.
template <class View>
struct hashed {
  using owned = std::conditional_t<std::is_same_v<View, std::string_view>, std::string, View>;

  View key;
  std::size_t code;

  explicit(false) hashed(View view) : key(view), code(hash{}(view)) {}
  bool operator==(View other) const { return key == other; }
  explicit operator owned() const { return static_cast<owned>(key); }
};

struct reusing_hash : hash {
  using hash::operator();
  template <class View>
  std::size_t operator()(const hashed<View>& key) const noexcept {
    return key.code;
  }
};

}  // namespace guira::bench
