// A sequential cuckoo map with a stash, under any scheme of schemes.hpp and any hash family.
//
// The entries are stored contiguously in a vector, and the tables hold indices into it. A rehash can
// therefore build new tables beside the old ones, and changes nothing if it fails.
#pragma once

#include <guira/detail/platform/prologue.hpp>

#include <algorithm>
#include <array>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <span>
#include <stdexcept>
#include <string>
#include <tuple>
#include <type_traits>
#include <utility>
#include <vector>

#include <guira/classic/detail/placement.hpp>
#include <guira/classic/families.hpp>
#include <guira/classic/graph.hpp>
#include <guira/classic/schemes.hpp>
#include <guira/detail/platform/exceptions.hpp>

namespace guira::classic {

// No hash functions could be found under which the keys fit. The map holds what it held before the call.
class rehash_error : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

struct options {
  std::size_t stash_size = 4;
  std::size_t max_rehashes = 16;        // fresh functions that one call tries before it gives up
  std::optional<std::uint64_t> seed{};  // default: random
};

struct statistics {
  std::size_t stash_size = 0;
  std::uint64_t displacements = 0;  // since the last rehash
  std::uint64_t rehashes = 0;       // including failed attempts
};

// The tables never grow by themselves: call `rehash` to change their size. `Digest` turns a key into the 64
// bits that the family hashes. An insert or erase invalidates pointers and iterators. If a call throws, no
// entry is lost.
template <class Key, class T, detail::scheme Scheme = two_table, hash_family Family = tabulation,
          class Digest = std::hash<Key>, class KeyEqual = std::equal_to<Key>>
class map {
 public:
  using key_type = Key;
  using mapped_type = T;
  using value_type = std::pair<Key, T>;
  using const_iterator = typename std::vector<value_type>::const_iterator;

  explicit map(const Scheme& scheme, const options& options = {}, Digest digest = {}, KeyEqual equal = {})
      : options_(options),
        seeds_(options.seed ? *options.seed : detail::fresh_seed()),
        tables_(fresh_tables(scheme)),
        digest_(std::move(digest)),
        equal_(std::move(equal)) {}

  map(const map&) = default;
  map(map&&) noexcept(nothrow_movable) = default;
  map& operator=(map&&) noexcept(nothrow_movable) = default;
  // Copies and then moves, because a memberwise copy that threw could pair one map's tables with the other's
  // entries.
  map& operator=(const map& other) {
    if (this != &other) *this = map(other);
    return *this;
  }

  const T* find(const Key& key) const {
    const detail::index item = item_of(key);
    return item == detail::none ? nullptr : &entries_[item].second;
  }
  T* find(const Key& key) { return const_cast<T*>(std::as_const(*this).find(key)); }
  bool contains(const Key& key) const { return item_of(key) != detail::none; }

  // True if the key was new. Otherwise, and on a rehash_error, the arguments are left untouched.
  template <class... Args>
    requires std::constructible_from<T, Args...>
  bool try_emplace(const Key& key, Args&&... args) {
    return emplace_if_absent(key, std::forward<Args>(args)...);
  }
  template <class... Args>
    requires std::constructible_from<T, Args...>
  bool try_emplace(Key&& key, Args&&... args) {
    return emplace_if_absent(std::move(key), std::forward<Args>(args)...);
  }
  template <std::convertible_to<T> Value = T>
  bool insert(const Key& key, Value&& value) {
    return emplace_if_absent(key, std::forward<Value>(value));
  }
  template <std::convertible_to<T> Value = T>
  bool insert(Key&& key, Value&& value) {
    return emplace_if_absent(std::move(key), std::forward<Value>(value));
  }

  bool erase(const Key& key) {
    static_assert(std::is_nothrow_move_assignable_v<value_type>,
                  "guira: classic::map::erase moves the last entry into the gap, and that must not throw");
    const detail::index item = item_of(key);
    if (item == detail::none) return false;
    const auto last = static_cast<detail::index>(entries_.size() - 1);
    tables_.layout.remove(item);
    if (item != last) {
      entries_[item] = std::move(entries_[last]);
      tables_.layout.renumber(last, item);
    }
    entries_.pop_back();
    return true;
  }

  void clear() noexcept {
    entries_.clear();
    tables_.layout.clear();
  }

  // Rebuilds the tables with fresh hash functions, and with the size and limits that `scheme` gives.
  void rehash(const Scheme& scheme) {
    rebuild(scheme, nullptr, std::max<std::size_t>(options_.max_rehashes, 1));
  }

  const_iterator begin() const noexcept { return entries_.begin(); }
  const_iterator end() const noexcept { return entries_.end(); }
  std::size_t size() const noexcept { return entries_.size(); }
  bool empty() const noexcept { return entries_.empty(); }
  std::size_t slot_count() const noexcept { return tables_.layout.shape.slots(); }
  statistics stats() const noexcept {
    return {tables_.layout.stash.size(), tables_.layout.displacements, rehashes_};
  }

  // The graph of all keys, the stashed ones too.
  cuckoo_graph graph() const
    requires std::same_as<Scheme, two_table>
  {
    cuckoo_graph result(tables_.scheme.table_size);
    for (detail::index item = 0; item < size(); ++item) {
      const auto homes = tables_.layout.homes_of(item);
      result.add_edge(homes[0], homes[1]);
    }
    return result;
  }

 private:
  using hash_values = std::array<std::uint64_t, max_choices>;

  static constexpr bool nothrow_movable =
      std::is_nothrow_move_constructible_v<std::tuple<Family, Digest, KeyEqual>> &&
      std::is_nothrow_move_assignable_v<std::tuple<Family, Digest, KeyEqual>>;

  // All that a rehash replaces.
  struct tables {
    Scheme scheme;
    detail::layout layout;
    Family family;
  };

  tables fresh_tables(const Scheme& scheme) {
    detail::layout layout(scheme, seeds_());
    Family family(family_options{layout.shape.choices, layout.shape.slots(), options_.stash_size, seeds_()});
    return {scheme, std::move(layout), std::move(family)};
  }

  hash_values hash(const tables& in, const Key& key) const {
    hash_values words;
    in.family(digest_(key), std::span(words.data(), in.layout.shape.choices));
    return words;
  }

  detail::index item_of(const Key& key, const hash_values& words) const {
    return tables_.layout.find({words.data(), words.size()},
                               [&](detail::index item) { return equal_(entries_[item].first, key); });
  }

  detail::index item_of(const Key& key) const {
    return empty() ? detail::none : item_of(key, hash(tables_, key));
  }

  bool place(tables& in, std::size_t item, const hash_values& words) const {
    in.layout.reserve(item + 1);
    in.layout.set_homes(static_cast<detail::index>(item), {words.data(), words.size()});
    return detail::insert(in.layout, in.scheme, static_cast<detail::index>(item), options_.stash_size);
  }

  // The slot is found first and the entry built last, so that a rehash_error leaves the arguments untouched.
  template <class K, class... Args>
  bool emplace_if_absent(K&& key, Args&&... args) {
    if (tables_.layout.slots.empty()) tables_ = fresh_tables(tables_.scheme);  // moved from
    const hash_values words = hash(tables_, key);
    if (item_of(key, words) != detail::none) return false;
    if (size() == detail::none)
      guira::detail::fail<std::length_error>("guira::classic: a map holds fewer than 2^32 entries");

    tables_.layout.reserve(size() + 1);
    GUIRA_TRY {
      if (!place(tables_, size(), words)) rebuild(tables_.scheme, &key, options_.max_rehashes);
      entries_.emplace_back(std::piecewise_construct_t{}, std::forward_as_tuple(std::forward<K>(key)),
                            std::forward_as_tuple(std::forward<Args>(args)...));
    } GUIRA_CATCH(...) {
      detail::withdraw(tables_.layout, static_cast<detail::index>(size()), options_.stash_size);
      GUIRA_RETHROW;
    }
    return true;
  }

  // Places every entry in new tables. If `newcomer` is not null, also places that key, under the index that
  // its entry is about to get.
  void rebuild(const Scheme& scheme, const Key* newcomer, std::size_t attempts) {
    const std::size_t keys = size() + (newcomer == nullptr ? 0 : 1);
    const std::size_t slots = detail::checked_geometry(scheme).slots();
    const auto refuse = [&](const std::string& cause) {
      guira::detail::fail<rehash_error>("guira::classic: " + detail::decimal(keys) + " keys do not fit " +
                                        detail::decimal(slots) + " slots and a stash of " +
                                        detail::decimal(options_.stash_size) + cause);
    };
    if (keys > slots && keys - slots > options_.stash_size) refuse("");

    for (std::size_t attempt = 0; attempt < attempts; ++attempt) {
      ++rehashes_;
      tables fresh = fresh_tables(scheme);
      std::size_t item = 0;
      while (item < keys && place(fresh, item, hash(fresh, item < size() ? entries_[item].first : *newcomer)))
        ++item;
      if (item < keys) continue;
      tables_ = std::move(fresh);
      return;
    }
    refuse(" after " + detail::decimal(attempts) +
           " rehashes: the load is too high for the scheme, or the hash is too weak for the keys");
  }

  options options_;
  detail::random_words seeds_;
  tables tables_;
  std::vector<value_type> entries_;
  std::uint64_t rehashes_ = 0;
  GUIRA_NO_UNIQUE_ADDRESS Digest digest_;
  GUIRA_NO_UNIQUE_ADDRESS KeyEqual equal_;
};

}  // namespace guira::classic

#include <guira/detail/platform/epilogue.hpp>
