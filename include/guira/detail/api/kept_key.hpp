// The key argument of a call whose callback runs before the key is inserted. The callback can reach the
// caller's variable too, and may move from it or change it. So if the key is absent, it is saved first.
#pragma once

#include <array>
#include <optional>
#include <stdexcept>
#include <string>
#include <vector>

#include <guira/detail/api/key_argument.hpp>
#include <guira/detail/fast/cursor.hpp>

namespace guira::detail {

[[noreturn]] inline void refuse_changed_key() {
  fail<std::logic_error>("guira: the callback changed the key argument before the key was inserted");
}

// Argument is the reference type with which to forward the key. The argument itself is copied, and no Key is
// made of it: that could have effects, as when a pointer becomes a shared_ptr, and may never be inserted.
template <table_config Config, class Argument>
class kept_key {
  using plain = std::remove_cvref_t<Argument>;

  // A copy of a base class might be only part of the argument.
  static constexpr bool is_copied =
      copyable<plain> && (std::same_as<plain, typename Config::key_type> || !std::is_polymorphic_v<plain>);
  // Any other copy may be a view of what the callback changes. Such a key, and one that was not copied, is
  // hashed again.
  static constexpr bool is_safe = is_copied && (std::same_as<plain, typename Config::key_type> ||
                                                arithmetic<plain> || is_narrowed<plain>);

 public:
  template <std::size_t KeyCount>
  GUIRA_INLINE kept_key(std::remove_reference_t<Argument>& argument, const cursor<Config, KeyCount>& at)
      : argument_(argument), keys_(at.table().keys), hash_(at.hash()) {
    if constexpr (is_copied) {
      if (plain_bytes<plain> || !at.found()) copy_.emplace(argument);
    }
  }

  // The key to insert. It must have been absent.
  GUIRA_INLINE decltype(auto) release() {
    if constexpr (!is_safe) {
      if (keys_.hash_of(std::as_const(kept())) != hash_) refuse_changed_key();
    }
    return static_cast<Argument>(kept());
  }

 private:
  GUIRA_INLINE std::remove_reference_t<Argument>& kept() noexcept {
    if constexpr (is_copied) {
      if (plain_bytes<plain> || copy_) return *copy_;
    }
    return argument_;
  }

  std::remove_reference_t<Argument>& argument_;
  const key_functions<Config>& keys_;
  mixed_hash hash_;
  std::optional<std::conditional_t<is_copied, plain, std::nullptr_t>> copy_;
};

// The characters of a string key are saved on the stack if they fit, so that a call which inserts nothing
// allocates nothing.
template <table_config Config, class Argument>
  requires is_string<typename Config::key_type> &&
           std::convertible_to<Argument, string_view_of<typename Config::key_type>>
class kept_key<Config, Argument> {
  using Key = typename Config::key_type;
  using Char = typename Key::value_type;
  using view = string_view_of<Key>;

  static constexpr bool is_key = std::same_as<std::remove_cvref_t<Argument>, Key>;

 public:
  template <std::size_t KeyCount>
  GUIRA_INLINE kept_key(std::remove_reference_t<Argument>& argument, const cursor<Config, KeyCount>& at)
      : argument_(argument), long_text_(typename long_text::allocator_type(at.table().allocator)) {
    if (!at.found()) save(argument);
  }
  kept_key(const kept_key&) = delete;
  kept_key& operator=(const kept_key&) = delete;

  GUIRA_INLINE decltype(auto) release() {
    if constexpr (is_key) {
      if (view(argument_) == text_) return static_cast<Argument>(argument_);
      return static_cast<Argument>(restored_.emplace(text_, argument_.get_allocator()));
    } else {
      return text_;
    }
  }

 private:
  using long_text = std::vector<Char, rebound<typename Config::allocator_type, Char>>;

  GUIRA_NOINLINE void save(view text) {
    if (text.size() > short_text_.size()) long_text_.resize(text.size());
    Char* const copy = long_text_.empty() ? short_text_.data() : long_text_.data();
    text_ = view(copy, text.copy(copy, text.size()));
  }

  std::remove_reference_t<Argument>& argument_;
  view text_;
  long_text long_text_;
  std::optional<Key> restored_;
  std::array<Char, 256 / sizeof(Char)> short_text_;
};

}  // namespace guira::detail
