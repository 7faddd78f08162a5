// libcuckoo's interface on guira's table. To migrate, include this header and replace libcuckoo:: with
// guira::compat::. docs/migrating.md lists each difference. The size queries, the settings, clear, reserve
// and rehash are in detail/compat/calls.hpp.
#pragma once

#include <guira/detail/platform/prologue.hpp>

#include <concepts>
#include <cstddef>
#include <functional>
#include <initializer_list>
#include <iterator>
#include <memory>
#include <optional>
#include <stdexcept>
#include <utility>

#include <guira/detail/api/callbacks.hpp>
#include <guira/detail/compat/callbacks.hpp>
#include <guira/detail/compat/calls.hpp>
#include <guira/detail/compat/locked_table.hpp>
#include <guira/detail/compat/names.hpp>
#include <guira/detail/platform/exceptions.hpp>
#include <guira/errors.hpp>

namespace guira::compat {

template <class Key, class T, class Hash = std::hash<Key>, class KeyEqual = std::equal_to<Key>,
          class Allocator = std::allocator<std::pair<const Key, T>>,
          std::size_t SlotPerBucket = DEFAULT_SLOT_PER_BUCKET>
class cuckoohash_map
    : public detail::compat_calls<
          cuckoohash_map<Key, T, Hash, KeyEqual, Allocator, SlotPerBucket>,
          detail::compat_state<detail::table<Key, T, Hash, KeyEqual, Allocator, detail::compat_tuning>,
                               SlotPerBucket>> {
  using table_type = detail::table<Key, T, Hash, KeyEqual, Allocator, detail::compat_tuning>;
  using state_type = detail::compat_state<table_type, SlotPerBucket>;
  using base = detail::compat_calls<cuckoohash_map, state_type>;
  using cursor = typename table_type::cursor;

 public:
  using locked_table = detail::locked_table<state_type>;

  cuckoohash_map() : cuckoohash_map(0) {}

  // Not explicit, as in libcuckoo.
  cuckoohash_map(std::size_t count, const Hash& hash = Hash(), const KeyEqual& equal = KeyEqual(),
                 const Allocator& allocator = Allocator())
      : state_{table_type(options{.capacity = count}, hash, equal, allocator), {}} {
    static_assert(table_type::config::can_hash,
                  "guira: there is no hash for this key. Specialise std::hash, or pass a Hash");
    state_.settings.reserved_hashpower.set(base::hashpower_for(count));
  }

  template <class Iterator>
    requires requires(Iterator pair) { pair->second; }
  cuckoohash_map(Iterator first, Iterator last, std::size_t count = 0, const Hash& hash = Hash(),
                 const KeyEqual& equal = KeyEqual(), const Allocator& allocator = Allocator())
      : cuckoohash_map(count, hash, equal, allocator) {
    for (; first != last; ++first) insert(first->first, first->second);
  }

  cuckoohash_map(std::initializer_list<std::pair<const Key, T>> pairs, std::size_t count = 0,
                 const Hash& hash = Hash(), const KeyEqual& equal = KeyEqual(),
                 const Allocator& allocator = Allocator())
      : cuckoohash_map(pairs.begin(), pairs.end(), count, hash, equal, allocator) {}

  // The thread that holds a table's locked_table may copy the table.
  cuckoohash_map(const cuckoohash_map& other)
      : state_{other.with_own_view([&] { return other.state_.table; }), other.state_.settings} {}
  cuckoohash_map(const cuckoohash_map& other, const Allocator& allocator)
      : state_{other.with_own_view([&] { return table_type(other.state_.table, allocator); }),
               other.state_.settings} {}
  cuckoohash_map& operator=(const cuckoohash_map& other) {
    other.with_own_view([&] { state_ = other.state_; });
    return *this;
  }

  cuckoohash_map(cuckoohash_map&&) = default;
  cuckoohash_map& operator=(cuckoohash_map&&) =
      default;  // NOLINT(performance-noexcept-move-constructor): as the table's
  cuckoohash_map(cuckoohash_map&& other, const Allocator& allocator)
      : state_{table_type(std::move(other.state_.table), allocator), other.state_.settings} {}

  cuckoohash_map& operator=(std::initializer_list<std::pair<const Key, T>> pairs) {
    this->clear();
    for (const auto& pair : pairs) insert(pair.first, pair.second);
    return *this;
  }

  void swap(cuckoohash_map& other) noexcept {
    state_.table.swap(other.state_.table);
    std::swap(state_.settings, other.state_.settings);
  }
  friend void swap(cuckoohash_map& a, cuckoohash_map& b) noexcept { a.swap(b); }

  // The calls from here to erase() return whether the key was there. f(const T&) runs under a shared lock,
  // and f(T&) under an exclusive one.
  template <class K, class F>
    requires std::invocable<F&, T&> || std::invocable<F&, const T&>
  GUIRA_INLINE bool find_fn(const K& key, F f) const {
    if constexpr (detail::only_reads<F, T> || !std::invocable<F&, T&>) {
      return detail::look_up(state_.table.state(), detail::check_range<Key>(key),
                             [&](const Key& /*key*/, const T& value) GUIRA_INLINE_LAMBDA { f(value); });
    } else {
      return detail::write_key<detail::intent::change>(state_.table.state(), detail::check_range<Key>(key),
                                                       [&](cursor& entry) GUIRA_INLINE_LAMBDA {
                                                         if (entry.found()) f(entry.value());
                                                         return entry.found();
                                                       });
    }
  }

  template <class K>
  bool find(const K& key, T& copy) const {
    return find_fn(key, [&](const T& value) { copy = value; });
  }

  template <class K>
  bool contains(const K& key) const {
    return find_fn(key, [](const T& /*value*/) {});
  }

  // Calls f(T&).
  template <class K, std::invocable<T&> F>
  bool update_fn(const K& key, F f) {
    static_assert(!detail::loses_writes<F, T, T&>,
                  "guira: update_fn's callback would change only a copy. Take (T&) and assign to it");
    return erase_fn(key, [&](T& value) { return f(value), false; });
  }

  template <class K, class V>
  bool update(const K& key, V&& value) {
    return update_fn(key, [&](T& stored) { stored = std::forward<V>(value); });
  }

  // f(T&) returns whether to erase the entry.
  template <class K, std::invocable<T&> F>
  bool erase_fn(const K& key, F f) {
    return this->change_or_erase(key, f);
  }

  template <class K>
  bool erase(const K& key) {
    return erase_fn(key, [](T& /*value*/) { return true; });
  }

  // Throws std::out_of_range if the key is absent.
  template <class K>
  T find(const K& key) const {
    std::optional<T> copy;
    if (!find_fn(key, [&](const T& value) { copy.emplace(value); })) {
      detail::fail<std::out_of_range>("guira: the key is not in the table");
    }
    return std::move_if_noexcept(*copy);
  }

  // This call and the next three insert T(args...) if the key is absent, and return whether they did.
  //
  // An f that takes (T&) is called only on an existing entry. One that takes (T&, UpsertContext) is called on
  // a new entry too. In either case f returns whether to erase the entry.
  template <class K, class F, class... Args>
  bool uprase_fn(K&& key, F f, Args&&... args) {
    const auto then = [&](cursor& entry, bool inserted) GUIRA_INLINE_LAMBDA {
      if (!runs_on<F>(inserted)) return inserted;
      if (call(f, entry.value(), inserted)) entry.erase();
      return inserted;
    };
    return this->emplace_then(std::forward<K>(key), then, std::forward<Args>(args)...);
  }

  // As uprase_fn, with an f that erases nothing.
  template <class K, class F, class... Args>
  GUIRA_INLINE bool upsert(K&& key, F f, Args&&... args) {
    return emplace_or(std::forward<K>(key), f, std::forward<Args>(args)...);
  }

  template <class K, class... Args>
  bool insert(K&& key, Args&&... args) {
    const auto keep = [](T& /*present*/) {};
    return emplace_or(std::forward<K>(key), keep, std::forward<Args>(args)...);
  }

  template <class K, class V>
  bool insert_or_assign(K&& key, V&& value) {
    // Only one of the two uses of `value` happens.
    const auto assign = [&](T& stored) { stored = std::forward<V>(value); };
    return emplace_or(std::forward<K>(key), assign, std::forward<V>(value));
  }

  locked_table lock_table() { return locked_table(state_); }

 private:
  friend base;

  template <class F>
  static constexpr bool takes_context = std::invocable<F&, T&, UpsertContext>;

  template <class F>
  static constexpr bool loses_writes() noexcept {
    if constexpr (takes_context<F>) {
      return detail::loses_writes<F, T, T&, UpsertContext>;
    } else {
      return detail::loses_writes<F, T, T&>;
    }
  }

  template <class F>
  static bool runs_on(bool inserted) noexcept {
    return takes_context<F> || !inserted;
  }

  template <class F>
  static decltype(auto) call(F& f, T& value, [[maybe_unused]] bool inserted) {
    static_assert(takes_context<F> || std::invocable<F&, T&>,
                  "guira: upsert and uprase_fn need a callback that takes (T&) or (T&, UpsertContext)");
    static_assert(
        !loses_writes<F>(),
        "guira: this upsert or uprase_fn callback would change only a copy. Take (T&) and assign to it");
    if constexpr (takes_context<F>) {
      return f(value, inserted ? UpsertContext::NEWLY_INSERTED : UpsertContext::ALREADY_EXISTED);
    } else if constexpr (std::invocable<F&, T&>) {
      return f(value);
    } else {
      return false;
    }
  }

  template <class K, class F, class... Args>
  GUIRA_INLINE bool emplace_or(K&& key, F& f, Args&&... args) {
    const auto then = [&](cursor& entry, bool inserted) GUIRA_INLINE_LAMBDA {
      if (runs_on<F>(inserted)) call(f, entry.value(), inserted);
      return inserted;
    };
    return this->emplace_then(std::forward<K>(key), then, std::forward<Args>(args)...);
  }

  // Calls f(), and lets it use the table even if this thread holds the table's locked_table.
  template <std::invocable F>
  auto with_own_view(F f) const {
    if (!state_.table.state().gate.is_viewed_by_this_thread()) return f();
    const detail::frame admitted =
        detail::view_lock<typename table_type::config>::admit(state_.table.state(), false);
    return f();
  }

  state_type& state() noexcept { return state_; }
  const state_type& state() const noexcept { return state_; }

  // See compat_calls. The map's own calls need no admission; only those of a locked_table do.
  static std::nullptr_t admit() noexcept { return nullptr; }

  mutable state_type state_;  // find_fn is const, and may write
};

}  // namespace guira::compat

#include <guira/detail/platform/epilogue.hpp>
