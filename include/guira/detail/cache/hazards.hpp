// Hazard pointers (Michael). A reader protects a node by announcing its address, and a removed node is freed
// once no reader has it announced. The announcement goes in a cache line that the thread has to itself, the
// same one that it uses to read a map's buckets: see engine/visible_readers.hpp.
//
// After announcing a node, a reader must check that the node was not freed just before. The usual check,
// finding it in the index again, would double the cost of a lookup. Instead the cache counts its collections,
// which are the reclaimer's passes over the announcements:
//
//  H1. A reader notes the count before its lookup, announces the node, and reads the count again.
//  H2. A collector takes retired nodes, raises the count, and only then reads the announcements.
//
// If a collection raised the count before the reader's first load, its nodes left the index before the
// lookup, so the reader cannot have found them. If it raises the count after the second load, it will see the
// announcement. If it does so in between, the two loads differ, and the reader starts again.
#pragma once

#include <concepts>
#include <cstddef>
#include <cstdint>
#include <utility>

#include <guira/detail/cache/node.hpp>
#include <guira/detail/engine/visible_readers.hpp>
#include <guira/detail/platform/push_only_list.hpp>

namespace guira::detail {

template <sync_policy Sync>
class hazard_domain {
  using node = cache_node<Sync>;
  using line = typename visible_readers<Sync>::line;

 public:
  // Protects one node at a time.
  class pointer {
   public:
    explicit pointer(hazard_domain& domain) noexcept : domain_(domain) {}
    pointer(const pointer&) = delete;
    pointer& operator=(const pointer&) = delete;
    GUIRA_INLINE ~pointer() { withdraw(); }

    // Takes over the protection that `other` holds. Passing `other` to an out-of-line function, rather than
    // this object, lets this object stay in registers.
    GUIRA_INLINE void take(pointer& other) noexcept { line_ = std::exchange(other.line_, nullptr); }

    GUIRA_INLINE void begin_lookup() noexcept {
      // Pairs with for_each_announced(): the nodes of every collection counted so far have left the index.
      collections_ = domain_.collections_.load(acquire);
    }

    // False if the node may be gone already, and the lookup must begin again.
    [[nodiscard]] GUIRA_INLINE bool try_protect(const node* found) {
      protect(found);
      return domain_.collections_.load(seq_cst) == collections_;  // H1
    }

    // Call this directly, rather than try_protect(), only for a node that cannot leave the index meanwhile.
    GUIRA_INLINE void protect(const node* found) {
      withdraw();
      line_ = domain_.lines_.announce(found, Sync::this_thread().reading);
      if (line_ == nullptr) [[unlikely]] {
        line_ = &domain_.announce_in_spare(found);
      }
    }

    // Requires a protected node. Returns the index of the shared line in use, which no other reader has just
    // now, or an out-of-range number for a spare line.
    GUIRA_INLINE std::size_t line_number() const noexcept { return domain_.lines_.number_of(*line_); }

    GUIRA_INLINE void withdraw() noexcept {
      if (line_ == nullptr) return;
      visible_readers<Sync>::withdraw(*std::exchange(line_, nullptr), Sync::this_thread().reading);
    }

   private:
    hazard_domain& domain_;
    line* line_ = nullptr;
    std::uint64_t collections_ = 0;
  };

  explicit hazard_domain(visible_readers<Sync>& lines) noexcept : lines_(lines) {}
  hazard_domain(const hazard_domain&) = delete;
  hazard_domain& operator=(const hazard_domain&) = delete;

  ~hazard_domain() {
    for (spare* rest = spares_.first(); rest != nullptr;) delete std::exchange(rest, rest->next);
  }

  // Calls f(address) for each announced address. That includes every protected node among those that the
  // caller has already taken from a retired list.
  template <std::invocable<std::uintptr_t> F>
  void for_each_announced(F f) noexcept {
    collections_.fetch_add(1, seq_cst);  // H2
    const auto report = [&](const line& each) {
      const std::uintptr_t word = visible_readers<Sync>::announced_in(each);
      if (!visible_readers<Sync>::is_idle(word)) f(word);
    };
    for (const line& each : lines_.in_use()) report(each);
    for (const spare* each = spares_.first(); each != nullptr; each = each->next) report(each->own);
  }

 private:
  // An extra line, used when all the shared lines are busy, as when many readers are stalled or descheduled.
  struct spare {
    line own;
    spare* next = nullptr;
  };

  GUIRA_COLD line& announce_in_spare(const void* found) {
    for (;;) {
      for (spare* each = spares_.first(); each != nullptr; each = each->next) {
        if (visible_readers<Sync>::try_take(each->own, found)) return each->own;
      }
      spares_.push(*new spare);
    }
  }

  visible_readers<Sync>& lines_;
  push_only_list<Sync, spare> spares_;
  alignas(cache_line) typename Sync::template atomic<std::uint64_t> collections_{0};
};

}  // namespace guira::detail
