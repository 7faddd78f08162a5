// What an accumulator has yet to write: a queue of keys with values, and an index of it by hash.
//
// The index has one cell for each hash and forgets whatever collides, so a key may be queued more than once.
// But every value that is queued overwrites its cell. So only a key's latest value can be found, and
// combining with that one keeps the order of the key's values.
#pragma once

#include <span>

#include <guira/detail/api/key_argument.hpp>
#include <guira/detail/engine/entry_operations.hpp>
#include <guira/detail/entry/key_functions.hpp>

namespace guira::detail {

// How a key waits. A string's characters are copied into one buffer, which costs far less than a new string.
template <class Key, table_config Config>
struct pending_key {
  using type = Key;
  using character = char;
  static constexpr bool is_text = false;
};
template <class Key, table_config Config>
  requires((is_string<Key> && stands_for_key<string_view_of<Key>, Config>) || is_string_view<Key>) &&
          Config::has_standard_equal
struct pending_key<Key, Config> {
  using type = string_view_of<Key>;
  using character = typename Key::value_type;
  static constexpr bool is_text = true;
};

template <table_config Config>
class pending_values {
  using Key = typename Config::key_type;
  using T = std::remove_const_t<typename Config::mapped_type>;
  using character = typename pending_key<Key, Config>::character;

  // An item's serial number, plus 16 bits of its hash in the high half. With other such bits, or once the
  // item has left, the difference is beyond the queue. So cells need no clearing, and a miss seldom reads an
  // item.
  using cell = std::uint32_t;

  struct no_hash {};
  struct no_origin {};

 public:
  using key_type = typename pending_key<Key, Config>::type;
  static constexpr bool keeps_text = pending_key<Key, Config>::is_text;
  static constexpr std::size_t longest_text = 512 / sizeof(character);

  // The cells that follow the items need their alignment.
  struct item {
    alignas(cell) alignas(std::pair<key_type, T>) object_slot<std::pair<key_type, T>> slot;
    GUIRA_NO_UNIQUE_ADDRESS std::conditional_t<Config::keeps_hashes, mixed_hash, no_hash> hash;
    GUIRA_NO_UNIQUE_ADDRESS std::conditional_t<keeps_text && is_string_view<Key>, const character*, no_origin>
        origin;
  };

  // Whether a value can be queued under this argument. Making a key of any other might have effects, as when
  // a pointer becomes a shared_ptr, a key that borrows may not outlive the call, and a boxed entry is large
  // or may fail to move.
  template <class K>
  static constexpr bool takes =
      !Config::boxed &&
      (keeps_text ? std::convertible_to<K, key_type>
                  : (std::same_as<std::remove_cvref_t<K>, Key> || is_string<Key>) &&
                        (!borrowing<Key> || is_self_contained_key<Key, typename Config::key_equal>::value));

  // A key that is a view must go on showing the caller's text, and not the copy.
  GUIRA_INLINE static decltype(auto) key_to_insert(item& queued) noexcept {
    if constexpr (keeps_text && is_string_view<Key>) {
      return Key(queued.origin, queued.slot.entry().first.size());
    } else {
      return std::move(queued.slot.entry().first);
    }
  }

  static constexpr std::size_t text_per_item = keeps_text ? 16 : 0;  // in bytes
  static constexpr std::size_t most_items =
      std::min<std::size_t>(0xffff, (800 << 10) / (sizeof(item) + text_per_item + 2 * sizeof(cell)));

  explicit pending_values(const typename Config::allocator_type& allocator) noexcept
      : allocator_(allocator) {}
  pending_values(pending_values&& other) noexcept
      : allocator_(other.allocator_), queue_(std::exchange(other.queue_, {})) {}
  ~pending_values() { free(); }

  item* begin() const noexcept { return queue_.first; }
  GUIRA_INLINE item* end() const noexcept { return queue_.first + queue_.size; }
  std::size_t size() const noexcept { return queue_.size; }
  GUIRA_INLINE std::size_t capacity() const noexcept { return queue_.capacity; }
  typename Config::allocator_type& allocator() noexcept { return allocator_; }

  // The calls from here on need a capacity, but for reallocate().
  GUIRA_INLINE bool is_full() const noexcept {
    return queue_.size == queue_.most || (keeps_text && queue_.next_text > queue_.last_text);
  }

  // The latest value of a key, or null if there is none or the index has forgotten it.
  template <class K>
  GUIRA_INLINE T* find(const key_functions<Config>& keys, const K& key, mixed_hash hash) const {
    const cell index = cell_of(hash) - origin_for(hash);
    if (index >= queue_.size) return nullptr;
    auto& entry = queue_.first[index].slot.entry();
    if constexpr (keeps_text) {
      return GUIRA_LIKELY(entry.first == key) ? std::addressof(entry.second) : nullptr;
    } else {
      return GUIRA_LIKELY(keys.is_key(entry.first, key)) ? std::addressof(entry.second) : nullptr;
    }
  }

  // The queue must not be full. If this throws, nothing has changed.
  template <class K, class V>
  GUIRA_INLINE void push(K&& key, mixed_hash hash, V&& value) {
    const cell size = queue_.size;
    const cell mark = origin_for(hash) + size;
    cell& own = cell_of(hash);
    item& fresh = *::new (static_cast<void*>(end())) item;
    if constexpr (keeps_text) {
      construct(fresh, key_type(queue_.next_text, key.copy(queue_.next_text, key.size())),
                std::forward<V>(value));
      queue_.next_text += key.size();
      if constexpr (is_string_view<Key>) fresh.origin = key.data();
    } else {
      construct(fresh, std::forward<K>(key), std::forward<V>(value));
    }
    if constexpr (Config::keeps_hashes) fresh.hash = hash;
    own = mark;
    queue_.size = size + 1;
  }

  // find() and +=, or else push(), with no branch on which it is. Returns 1 if the key was found.
  GUIRA_INLINE unsigned add_up(key_type key, mixed_hash hash, T value)
    requires number<Key> && integer<T>
  {
    cell& own = cell_of(hash);
    const cell origin = origin_for(hash);
    const cell size = queue_.size;
    item* const first = queue_.first;
    construct(*::new (static_cast<void*>(first + size)) item, key, T{});
    if constexpr (Config::keeps_hashes) first[size].hash = hash;
    cell index = std::min<cell>(own - origin, size);
    if (GUIRA_RARE(!std::equal_to<>()(first[index].slot.entry().first, key))) index = size;
    T& sum = first[index].slot.entry().second;
    sum = static_cast<T>(sum + value);
    own = origin + index;
    const cell found = (index - size) >> 31;  // GCC would turn a comparison into a branch
    queue_.size = size + 1 - found;
    return found;
  }

  void pop(std::size_t count) noexcept {
    for (item& each : std::span(queue_.first, count)) each.slot.destroy(allocator_);
    queue_.size -= static_cast<cell>(count);
    queue_.first_serial += static_cast<cell>(count);
    queue_.first += count;
    queue_.most -= static_cast<cell>(count);
    if (queue_.size == 0) rewind();
  }

  // The queue must be empty for the next two. Without the index, all keys share one cell, so only a key that
  // comes twice in a row is found.
  void use_index(bool wanted) noexcept { queue_.cell_mask = wanted ? cell_count(queue_.capacity) - 1 : 0; }
  bool uses_index() const noexcept { return queue_.cell_mask != 0; }

  // If this throws, nothing has changed.
  GUIRA_NOINLINE void reallocate(std::size_t capacity) {
    std::uint64_t* const memory = allocate<std::uint64_t>(allocator_, words_for(capacity));
    free();
    // Aligned by hand, so that the allocator need not support over-aligned types.
    auto* const items = reinterpret_cast<item*>(align_up(memory, alignof(item)));
    queue_ = {.cells = reinterpret_cast<cell*>(items + capacity),
              .memory = memory,
              .items = items,
              .capacity = capacity};
    std::uninitialized_fill_n(queue_.cells, cell_count(capacity), cell{0});
    rewind();
    queue_.last_text = queue_.next_text + capacity * text_per_item / sizeof(character);
    use_index(true);
  }

 private:
  // One allocation has the items, the cells and the text, in that order.
  struct queue {
    item* first = nullptr;
    cell* cells = nullptr;
    std::size_t cell_mask = 0;
    cell size = 0;
    cell most = 0;  // items that fit from `first` on
    cell first_serial = 0;
    std::uint64_t* memory = nullptr;
    item* items = nullptr;
    std::size_t capacity = 0;
    character* next_text = nullptr;
    character* last_text = nullptr;  // the last place with room for the longest
  };

  static std::size_t cell_count(std::size_t capacity) noexcept { return std::bit_floor(2 * capacity); }
  static std::size_t words_for(std::size_t capacity) noexcept {
    const std::size_t text = keeps_text ? capacity * text_per_item + longest_text * sizeof(character) : 0;
    return (alignof(item) + capacity * sizeof(item) + cell_count(capacity) * sizeof(cell) + text) / 8 + 1;
  }

  GUIRA_INLINE cell& cell_of(mixed_hash hash) const noexcept {
    return queue_.cells[hash.bits >> 47 & queue_.cell_mask];
  }

  GUIRA_INLINE cell origin_for(mixed_hash hash) const noexcept {
    return (static_cast<cell>(hash.bits) & 0xffff0000) + queue_.first_serial;
  }

  template <class K, class V>
  GUIRA_INLINE void construct(item& empty, K&& key, V&& value) {
    empty.slot.construct(allocator_, std::piecewise_construct_t{},
                         std::forward_as_tuple(std::forward<K>(key)),
                         std::forward_as_tuple(std::forward<V>(value)));
  }

  void rewind() noexcept {
    queue_.first = queue_.items;
    queue_.most = static_cast<cell>(queue_.capacity);
    queue_.next_text = reinterpret_cast<character*>(queue_.cells + cell_count(queue_.capacity));
  }

  void free() noexcept {
    if (queue_.items == nullptr) return;
    pop(queue_.size);
    deallocate(allocator_, queue_.memory, words_for(queue_.capacity));
  }

  GUIRA_NO_UNIQUE_ADDRESS typename Config::allocator_type allocator_;
  queue queue_;
};

}  // namespace guira::detail
