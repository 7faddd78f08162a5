// Keeps a thread_record for each thread that calls the tables created by one module (an executable or a
// shared library). A thread finds the same record here whichever module it calls from, which thread-local
// storage could not guarantee.
//
// Records are never freed. When a thread has ended, its record goes to the next thread with the same
// reusable_thread_key(). There is no lock, since the child of a fork() could find it held, and every table of
// the module would then hang.
#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <new>

#include <guira/detail/platform/push_only_list.hpp>

namespace guira::detail {

class thread_directory {
 public:
  // These two return the calling thread's record. find_in_hints() returns null if the hints do not have it,
  // and find_or_add() only if memory has run out.
  GUIRA_INLINE thread_record* find_in_hints(thread_hints& hints) const noexcept {
    if (hints.latest->belongs_to(*this)) [[likely]] {
      return hints.latest;
    }
    return find_in_earlier_hints(hints);
  }

  GUIRA_INLINE thread_record* find_or_add(thread_hints& hints) noexcept {
    thread_record* const known = find_in_hints(hints);
    return known != nullptr ? known : look_up(hints);
  }

  // Null if memory has run out.
  GUIRA_NOINLINE frame_slot* free_slot_in(thread_record& record) noexcept {
    if (frame_slot* const found = record.find_free_slot()) return found;
    void* const memory = allocate();
    if (memory == nullptr) return nullptr;
    record.add_block(*::new (memory) slot_block);
    return record.find_free_slot();
  }

  void release_own_pages() noexcept {
    for (chunk* rest = chunks_.first(); rest != nullptr;)
      release_pages(reinterpret_cast<char*>(std::exchange(rest, rest->next)), sizeof(chunk));
  }

 private:
  // Aligned, so that no two threads write to one cache line.
  struct alignas(2 * cache_line) entry {
    thread_record record;
    std::uintptr_t key;
    std::uint32_t ordinal;  // so that modules agree on it, and new threads reuse it
    entry* next = nullptr;
  };

  static_assert(sizeof(slot_block) <= sizeof(entry));

  struct chunk {
    static constexpr std::size_t size = 511;  // with the two words, 64 KiB

    chunk* next = nullptr;
    std::atomic<std::size_t> claimed{1};  // the thread that allocates the chunk takes entry 0
    alignas(entry) std::byte entries[size][sizeof(entry)];
  };

  GUIRA_COLD thread_record* find_in_earlier_hints(thread_hints& hints) const noexcept {
    for (thread_record*& each : hints.earlier) {
      if (each == nullptr || !each->belongs_to(*this)) continue;
      std::swap(each, hints.latest);
      return hints.latest;
    }
    return nullptr;
  }

  // Finds or adds the calling thread's record. No other live thread has the same key, so none can add that
  // key concurrently.
  GUIRA_COLD thread_record* look_up(thread_hints& hints) noexcept {
    if (!std::exchange(hints.is_known, true)) known_processors::of_module().add_calling_thread();
    const std::uintptr_t key = reusable_thread_key();
    const std::uint64_t id = lasting_thread_id();
    auto& chain = chains_[key % chains_.size()];
    entry* found = chain.first();
    while (found != nullptr && found->key != key) found = found->next;
    if (found == nullptr) {
      void* const memory = allocate();
      if (memory == nullptr) return nullptr;
      found = ::new (memory) entry{thread_record(), key, ordinal_of(hints)};
      found->record.start(*this, id);
      chain.push(*found);
    } else if (found->record.thread_id() != id && !may_have_forked()) {
      found->record.start(*this, id);
    }
    // A write to a table does not test whether the thread has an ordinal.
    if (hints.ordinal == 0) hints.ordinal = found->ordinal;
    std::copy_backward(hints.earlier.begin(), hints.earlier.end() - 1, hints.earlier.end());
    hints.earlier[0] = std::exchange(hints.latest, &found->record);
    return hints.latest;
  }

  // Returns memory for an entry or a slot_block. It avoids the heap, since a replaced malloc may itself use a
  // map.
  void* allocate() noexcept {
    if (chunk* const latest = chunks_.first()) {
      const std::size_t index = latest->claimed.fetch_add(1, relaxed);
      if (index < chunk::size) return latest->entries[index];
    }
    void* const pages = allocate_lasting_pages(sizeof(chunk));
    if (pages == nullptr) return nullptr;
    auto* const fresh = ::new (pages) chunk;
    chunks_.push(*fresh);
    return fresh->entries[0];
  }

  push_only_list<native_sync, chunk> chunks_;
  std::array<push_only_list<native_sync, entry>, 251> chains_;  // a prime, since keys are aligned
};

}  // namespace guira::detail
