// The three ways to keep an entry in a slot, behind one interface:
//   construct(allocator, args...), load()   return a handle, which dereferences to the entry
//   store(handle)                           commits a new entry, or a change made through the handle
//   take(other)                             moves the entry out of another slot, and cannot throw
//   destroy(allocator)
//   entry()                                 the entry in place, for a thread that excludes all others
// A slot does not know whether it is occupied: only its fingerprint in the bucket's header records that. An
// empty slot is uninitialised, so that its page stays untouched until it is used.
#pragma once

#include <cstring>
#include <memory>
#include <new>

#include <guira/detail/entry/allocation.hpp>
#include <guira/detail/platform/sync.hpp>

namespace guira::detail {

template <std::size_t Bytes>
using word_for =
    std::conditional_t<Bytes % 8 == 0, std::uint64_t,
                       std::conditional_t<(Bytes > 2), std::uint32_t,
                                          std::conditional_t<Bytes == 2, std::uint16_t, std::uint8_t>>>;

// For lookups that take no lock: the entry's bytes as atomic words. Its handle is a copy.
template <class Entry, sync_policy Sync>
class word_slot {
  using word = word_for<sizeof(Entry)>;
  static constexpr std::size_t word_count = (sizeof(Entry) + sizeof(word) - 1) / sizeof(word);

 public:
  struct handle {
    GUIRA_INLINE Entry& operator*() noexcept { return *reinterpret_cast<Entry*>(bytes); }
    GUIRA_INLINE const Entry& operator*() const noexcept { return *reinterpret_cast<const Entry*>(bytes); }

    // Copies word by word. After a copy of the whole array, the compiler would keep both handles in memory
    // instead of in registers.
    GUIRA_INLINE void assign(const handle& other) noexcept {
      GUIRA_UNROLL(8)
      for (std::size_t i = 0; i < sizeof bytes; i += sizeof(word)) {
        word value = 0;
        std::memcpy(&value, other.bytes + i, sizeof(word));
        std::memcpy(bytes + i, &value, sizeof(word));
      }
    }

    alignas(Entry) alignas(word) unsigned char bytes[word_count * sizeof(word)];
  };

  template <allocator Allocator, class... Args>
  GUIRA_INLINE handle construct(Allocator& allocator, Args&&... args) {
    handle copy{};
    std::allocator_traits<Allocator>::construct(allocator, &*copy, std::forward<Args>(args)...);
    return copy;
  }

  GUIRA_INLINE handle load() const noexcept {
    handle copy;
    GUIRA_UNROLL(8)
    for (std::size_t i = 0; i < word_count; ++i) {
      // Pairs with store(): a reader that sees a new word also sees the lock that preceded it.
      const word value = words_[i].load(acquire);
      std::memcpy(copy.bytes + i * sizeof(word), &value, sizeof(word));
    }
    return copy;
  }

  GUIRA_INLINE void store(const handle& copy) noexcept {
    GUIRA_UNROLL(8)
    for (std::size_t i = 0; i < word_count; ++i) {
      word value = 0;
      std::memcpy(&value, copy.bytes + i * sizeof(word), sizeof(word));
      words_[i].store(value, release);  // pairs with load()
    }
  }

  GUIRA_INLINE void take(word_slot& other) noexcept { store(other.load()); }

  template <allocator Allocator>
  void destroy(Allocator& /*unused*/) noexcept {}

  const Entry& entry() const noexcept { return *std::launder(reinterpret_cast<const Entry*>(words_)); }

 private:
  alignas(Entry) alignas(word) typename Sync::template slot_atomic<word> words_[word_count];
};

// An entry that is read under a lock and moves without throwing.
template <class Entry>
class object_slot {
 public:
  using handle = Entry*;

  object_slot() noexcept {}
  object_slot(const object_slot&) = delete;
  object_slot& operator=(const object_slot&) = delete;
  ~object_slot() {}

  template <allocator Allocator, class... Args>
  handle construct(Allocator& allocator, Args&&... args) {
    std::allocator_traits<Allocator>::construct(allocator, load(), std::forward<Args>(args)...);
    return load();
  }

  GUIRA_INLINE handle load() noexcept { return std::addressof(entry_); }
  GUIRA_INLINE void store(handle /*unused*/) noexcept {}

  void take(object_slot& other) noexcept {
    move_into(static_cast<void*>(load()), other.entry());
    std::destroy_at(other.load());
  }

  template <allocator Allocator>
  void destroy(Allocator& allocator) noexcept {
    std::allocator_traits<Allocator>::destroy(allocator, load());
  }

  Entry& entry() noexcept { return *load(); }

 private:
  template <class Key>
  static void move_into(void* place, Key& key) noexcept {
    ::new (place) Entry(std::move(key));
  }

  // Moves from the const key, as std::map's node handles allow. Nothing reads the key again before it is
  // destroyed.
  template <class Key, class T>
  static void move_into(void* place, std::pair<const Key, T>& pair) noexcept {
    ::new (place) Entry(std::move(const_cast<Key&>(pair.first)), std::move(pair.second));
  }

  // A union, because an array of bytes would need std::launder, and GCC does not move loads across that.
  union {
    Entry entry_;
  };
};

// An entry that is large, or whose move is missing or can throw: it stays where it was allocated.
template <class Entry>
class boxed_slot {
 public:
  using handle = Entry*;

  template <allocator Allocator, class... Args>
  handle construct(Allocator& allocator, Args&&... args) {
    return entry_ = create<Entry>(allocator, std::forward<Args>(args)...);
  }

  handle load() noexcept { return entry_; }
  void store(handle /*unused*/) noexcept {}
  void take(boxed_slot& other) noexcept { entry_ = other.entry_; }

  template <allocator Allocator>
  void destroy(Allocator& allocator) noexcept {
    dispose(allocator, entry_);
  }

  Entry& entry() noexcept { return *entry_; }

 private:
  Entry* entry_;
};

// Adds the key's hash to a slot, so that the entry can move without being hashed again, and the search for a
// free slot can read the hash without a lock.
template <class Slot, sync_policy Sync>
class hashed_slot : public Slot {
 public:
  std::uint64_t hash() const noexcept { return hash_.load(acquire); }  // ordered like word_slot::load()
  void set_hash(std::uint64_t bits) noexcept { hash_.store(bits, release); }

  void take(hashed_slot& other) noexcept {
    Slot::take(other);
    set_hash(other.hash());
  }

 private:
  typename Sync::template slot_atomic<std::uint64_t> hash_;
};

}  // namespace guira::detail
