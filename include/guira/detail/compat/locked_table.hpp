// libcuckoo's locked_table: the whole table held by one thread, with the calls of a standard map.
#pragma once

#include <bit>
#include <cstddef>
#include <cstdint>
#include <istream>
#include <iterator>
#include <memory>
#include <ostream>
#include <stdexcept>
#include <type_traits>
#include <utility>
#include <vector>

#include <guira/detail/api/batches.hpp>
#include <guira/detail/api/view_lock.hpp>
#include <guira/detail/compat/calls.hpp>
#include <guira/detail/platform/exceptions.hpp>

namespace guira::detail {

// An insert or a resize invalidates every iterator and reference; an erase, only those to the erased entry.
template <class State>
class locked_table : public compat_calls<locked_table<State>, State> {
  using base = compat_calls<locked_table, State>;
  using config = typename base::config;
  using cursor = typename base::cursor;
  using Key = typename base::key_type;
  using T = typename base::mapped_type;
  using base::table;

 public:
  using iterator = detail::iterator<config, std::pair<const Key, T>>;
  using const_iterator = detail::iterator<config, const std::pair<const Key, T>>;

  explicit locked_table(State& state) : state_(&state), lock_(state.table.state()) {}

  // After unlock() or a move, every other call throws std::logic_error.
  bool is_active() const noexcept { return static_cast<bool>(lock_); }
  void unlock() noexcept { lock_ = {}; }

  iterator begin() { return iterator(past_last().at_first()); }
  iterator end() { return iterator(past_last()); }
  const_iterator begin() const { return const_iterator(past_last().at_first()); }
  const_iterator end() const { return const_iterator(past_last()); }
  const_iterator cbegin() const { return begin(); }
  const_iterator cend() const { return end(); }

  template <class K>
  iterator find(const K& key) {
    return iterator(position_of(key));
  }
  template <class K>
  const_iterator find(const K& key) const {
    return const_iterator(position_of(key));
  }

  template <class K>
  std::size_t count(const K& key) const {
    return find(key) == end() ? 0 : 1;
  }

  template <class K>
  T& at(const K& key) {
    return value_at(find(key));
  }
  template <class K>
  const T& at(const K& key) const {
    return value_at(find(key));
  }

  template <class K>
  std::pair<iterator, iterator> equal_range(const K& key) {
    return range_at(find(key));
  }
  template <class K>
  std::pair<const_iterator, const_iterator> equal_range(const K& key) const {
    return range_at(find(key));
  }

  // As try_emplace.
  template <class K, class... Args>
  std::pair<iterator, bool> insert(K&& key, Args&&... args) {
    // The argument may be moved from, so the entry is found again by its own key.
    const auto stored_key = [](cursor& entry, bool inserted) {
      return std::pair(std::addressof(entry.key()), inserted);
    };
    const auto [stored, inserted] =
        this->emplace_then(std::forward<K>(key), stored_key, std::forward<Args>(args)...);
    return {find(*stored), inserted};
  }

  template <class K>
  T& operator[](K&& key) {
    return *this->emplace_then(
        std::forward<K>(key), [](cursor& entry, bool /*inserted*/) { return std::addressof(entry.value()); });
  }

  template <class K>
  std::size_t erase(const K& key) {
    return this->change_or_erase(key, [](T& /*value*/) { return true; }) ? 1 : 0;
  }

  // Both return the iterator after the erased entry.
  iterator erase(const_iterator doomed) { return erase(find(doomed->first)); }
  iterator erase(iterator doomed) {
    const iterator next = std::next(doomed);
    erase(doomed->first);
    return next;
  }

  bool operator==(const locked_table& other) const {
    if (this->size() != other.size()) return false;
    for (const auto& entry : other) {
      const const_iterator ours = find(entry.first);
      if (ours == end() || !(ours->second == entry.second)) return false;
    }
    return true;
  }

  // Writes the settings and the entries as raw bytes, which >> can read on the same kind of machine.
  friend std::ostream& operator<<(std::ostream& out, const locked_table& from) {
    write_bytes(out, stream_header{stream_tag, sizeof(Key), sizeof(T), from.size(), from.maximum_hashpower(),
                                   from.minimum_load_factor()});
    for (const auto& entry : from) {
      write_bytes(out, entry.first);
      write_bytes(out, entry.second);
    }
    return out;
  }

  // Replaces the contents. Input that is cut short, or that << did not write, fails the stream and changes
  // nothing.
  friend std::istream& operator>>(std::istream& in, locked_table& to) {
    to.read_from(in);
    return in;
  }

 private:
  friend base;

  static constexpr std::uint64_t stream_tag = 0x31'6172697567;  // "guira1" in little-endian bytes

  struct stream_header {
    std::uint64_t tag, key_size, value_size, entries, maximum_hashpower;
    double minimum_load_factor;
  };

  State& state() const {
    if (!is_active()) fail<std::logic_error>("guira: this locked_table was unlocked or moved from");
    return *state_;
  }

  frame admit() {
    static_cast<void>(state());
    return lock_.admit();
  }
  frame admit() const {
    static_cast<void>(state());
    return lock_.admit();
  }

  auto past_last() const { return slot_iterator(table().state()); }

  template <class K>
  auto position_of(const K& argument) const {
    const auto admitted = admit();
    const auto& key = check_range<Key>(argument);
    table_state<config>& all = table().state();
    const typename table_state<config>::slow_call slow(all);
    const engine_write<config, std::remove_cvref_t<decltype(key)>> write(
        all, slow.in, key, all.keys.hash_of(key), intent::change);
    const auto& found = write.keys[0];
    return found.host != nullptr ? past_last().at(found.host->start, found.index)
                                 : past_last().at(found.spilled);
  }

  template <std::forward_iterator Iterator>
  auto& value_at(Iterator found) const {
    if (found == end()) fail<std::out_of_range>("guira: the key is not in the table");
    return found->second;
  }

  template <std::forward_iterator Iterator>
  std::pair<Iterator, Iterator> range_at(Iterator found) const {
    return {found, found == end() ? found : std::next(found)};
  }

  template <class Object>
  static void write_bytes(std::ostream& out, const Object& object) {
    static_assert(std::is_trivially_copyable_v<Object>, "guira: << needs a trivially copyable key and value");
    out.write(reinterpret_cast<const char*>(std::addressof(object)), sizeof object);
  }

  template <class Object>
  static bool read_bytes(std::istream& in, Object& object) {
    static_assert(std::is_trivially_copyable_v<Object>, "guira: >> needs a trivially copyable key and value");
    return static_cast<bool>(in.read(reinterpret_cast<char*>(std::addressof(object)), sizeof object));
  }

  void read_from(std::istream& in) {
    stream_header header{};
    if (!read_bytes(in, header)) return;
    if (header.tag != stream_tag || header.key_size != sizeof(Key) || header.value_size != sizeof(T) ||
        base::hashpower_for(header.entries) > header.maximum_hashpower ||
        !(header.minimum_load_factor >= 0 && header.minimum_load_factor <= 1)) {
      return in.setstate(std::ios_base::failbit);
    }
    // Grown as entries arrive, so that a damaged count allocates nothing.
    std::vector<std::pair<Key, T>> entries;
    while (entries.size() < header.entries) {
      auto& entry = entries.emplace_back();
      if (!read_bytes(in, entry.first) || !read_bytes(in, entry.second)) return;
    }

    this->clear();
    this->settings().maximum_hashpower.set(header.maximum_hashpower);
    this->minimum_load_factor(header.minimum_load_factor);
    this->reserve(entries.size());
    run_batch<batch_kind{.inserts = true, .through_view = true}, true, first_of_pair>(
        state().table.state(), entries.cbegin(), entries.cend(),
        [this](auto& /*table*/, std::size_t /*position*/, const auto& entry, auto /*known*/) {
          (*this)[entry.first] = entry.second;
          return true;
        });
  }

  State* state_;
  view_lock<config> lock_;
};

}  // namespace guira::detail
