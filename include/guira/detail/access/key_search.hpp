// Looks for a key in a bucket that this thread holds, or among the spilled entries of such a bucket.
#pragma once

#include <concepts>
#include <memory>

#include <guira/detail/access/site.hpp>

namespace guira::detail {

// The key's type is erased, so that the slow paths are not compiled again for each type of key argument. A
// search that fails returns an empty site.
template <table_config Config>
class key_search {
  using slot = typename Config::slot;

 public:
  // Finds nothing.
  explicit key_search(mixed_hash hash) noexcept : hash_(hash) {}

  template <std::predicate<slot&> Test>
  key_search(mixed_hash hash, const Test& has_key) noexcept
      : hash_(hash), test_(std::addressof(has_key)), call_([](const void* hidden, slot& entry) -> bool {
          return (*static_cast<const Test*>(hidden))(entry);
        }) {}

  mixed_hash hash() const noexcept { return hash_; }

  GUIRA_INLINE site<Config> in(held_bucket<Config>& held) const {
    for (unsigned left = held.state().matches(hash_); left != 0; left &= left - 1) {
      if (has_key(held[lowest_index(left)])) return site<Config>::in(held, lowest_index(left));
    }
    return {};
  }

  GUIRA_COLD site<Config> in(const spill_area<Config>& spill, position home) const {
    auto* const entry =
        spill.find(home, hash_, [&](spilled_entry<Config>& each) { return has_key(each.slot); });
    return entry != nullptr ? site<Config>::in(*entry) : site<Config>{};
  }

  bool has_key(slot& entry) const { return call_ != nullptr && call_(test_, entry); }

 private:
  mixed_hash hash_;
  const void* test_ = nullptr;
  bool (*call_)(const void*, slot&) = nullptr;
};

}  // namespace guira::detail
