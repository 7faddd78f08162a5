// Hazard pointers (Michael): a removed node is freed once no reader has announced it.
//
// A reader announces a node before it looks inside, and must then know that the node was not freed first.
// Finding it in the table again would double the lookup. Instead the cache counts its collections:
//
//  R1. A reader notes the count before its lookup, announces the node, and reads the count again.
//  R2. A collector takes retired nodes, raises the count, and only then reads the announcements.
//
// A collection that the reader's first reading saw holds only nodes that left the table before the lookup.
// One that its second reading missed will see the announcement. After any other, the reader starts again.
//
// Slots belong to lookups, not to threads, so threads need not register and leave nothing behind when they
// end. A thread goes back to the slot that it used last, which keeps that cache line to itself.
#pragma once

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <utility>

#include <guira/detail/cache/node.hpp>
#include <guira/detail/cache/options.hpp>

namespace guira::detail {

// Also keeps the statistics, since a slot is the one cache line that a hit writes.
template <class Sync, class Free>
class reclaimer {
  using node = cache_node<Sync>;
  template <class U>
  using atomic = typename Sync::template atomic<U>;

 public:
  struct alignas(64) slot {
    atomic<const node*> hazard{nullptr};
    atomic<std::uint64_t> hits{0};  // written only by the holder of `hazard`
    atomic<std::uint64_t> misses{0};
    atomic<std::uint64_t> evictions{0};
    atomic<std::uint64_t> expirations{0};
    atomic<std::uint64_t> loads{0};
    atomic<std::uint64_t> load_failures{0};

    alignas(64) atomic<node*> retired{nullptr};
    // These only pace collections, so threads that share a slot may lose each other's updates.
    atomic<std::size_t> retired_charge{0};
    atomic<std::size_t> writes{0};
  };

  // Protects one node at a time.
  class guard {
   public:
    explicit guard(reclaimer& domain) : domain_(domain) {}
    guard(const guard&) = delete;
    guard& operator=(const guard&) = delete;

    ~guard() {
      // Pairs with the collector's load, and with the next claim of the slot: our reads come before both.
      if (slot_ != nullptr) slot_->hazard.store(nullptr, release);
    }

    void begin_lookup() {
      // Pairs with the increment in free_unannounced(): what that collection holds is out of the table.
      collections_ = domain_.collections_.load(acquire);
    }

    // False if the node may be gone already, and the lookup must begin again.
    [[nodiscard]] GUIRA_INLINE bool protect(const node* found) {
      // Sequentially consistent with the increment and the loads in free_unannounced(): R1 against R2.
      if (slot_ == nullptr) {
        slot_ = &domain_.claim_slot(found);
      } else {
        slot_->hazard.store(found, seq_cst);
      }
      return domain_.collections_.load(seq_cst) == collections_;
    }

    // Only after protect().
    void count_hit() { slot_->hits.store(slot_->hits.load(relaxed) + 1, relaxed); }

   private:
    reclaimer& domain_;
    slot* slot_ = nullptr;
    std::uint64_t collections_ = 0;
  };

  // `slot_count` is a power of two. What waits in the slots is kept to a quarter of `capacity`.
  reclaimer(std::size_t slot_count, std::size_t capacity)
      : first_(slot_count), slot_count_(slot_count), charge_limit_(capacity / 4 / slot_count) {}

  ~reclaimer() {
    collect_all();
    for (block* extra = first_.next.load(relaxed); extra != nullptr;) {
      delete std::exchange(extra, extra->next.load(relaxed));
    }
  }

  slot& home() { return first_.slots[ordinal_of(Sync::this_thread()) & (slot_count_ - 1)]; }

  // The node must be out of the table and the ledger.
  void retire(node& removed) noexcept {
    removed.next = nullptr;
    retire_chain(removed);
  }

  void retire_chain(node& first) noexcept {
    slot& mine = home();
    std::size_t waiting = mine.retired_charge.load(relaxed);
    node* last = nullptr;
    for (node* each = &first; each != nullptr; each = each->next) {
      waiting += std::min(each->charge(), charge_limit_ + 1 - waiting);
      last = each;
    }
    const bool due = waiting > charge_limit_;
    mine.retired_charge.store(due ? 0 : waiting, relaxed);
    push(mine, first, *last);
    if (due) collect(mine);
  }

  // Every so many writes, collects from this thread's slot and from one other, whose thread may have ended.
  void count_write() noexcept {
    slot& mine = home();
    const std::size_t writes = mine.writes.load(relaxed) + 1;
    mine.writes.store(writes, relaxed);
    if (writes % writes_per_collection != 0) return;
    mine.retired_charge.store(0, relaxed);
    collect(mine);
    collect(first_.slots[writes / writes_per_collection & (slot_count_ - 1)]);
  }

  void collect_all() noexcept {
    for (std::size_t index = 0; index < slot_count_; ++index) collect(first_.slots[index]);
  }

  cache_statistics statistics() const {
    cache_statistics sum;
    for_each_slot([&](const slot& each) {
      sum.hits += each.hits.load(relaxed);
      sum.misses += each.misses.load(relaxed);
      sum.evictions += each.evictions.load(relaxed);
      sum.expirations += each.expirations.load(relaxed);
      sum.loads += each.loads.load(relaxed);
      sum.load_failures += each.load_failures.load(relaxed);
    });
    return sum;
  }

 private:
  static constexpr std::size_t writes_per_collection = 64;

  // A further block is added only when every slot is in use at once.
  struct block {
    explicit block(std::size_t count) : slots(std::make_unique<slot[]>(count)) {}

    std::unique_ptr<slot[]> slots;
    atomic<block*> next{nullptr};
  };

  static bool try_claim(slot& wanted, const node* found) {
    const node* expected = nullptr;
    return wanted.hazard.compare_exchange_strong(expected, found, seq_cst, relaxed);  // R1
  }

  GUIRA_INLINE slot& claim_slot(const node* found) {
    slot& mine = home();
    return try_claim(mine, found) ? mine : claim_another(found);
  }

  GUIRA_COLD slot& claim_another(const node* found) {
    thread_hints& thread = Sync::this_thread();
    for (block* current = &first_;; current = &block_after(*current)) {
      for (std::size_t tried = 0; tried < slot_count_; ++tried) {
        slot& candidate = current->slots[++thread.ordinal & (slot_count_ - 1)];
        if (try_claim(candidate, found)) return candidate;
      }
    }
  }

  // Sequentially consistent with for_each_slot(): a collector that must see an announcement sees its block.
  block& block_after(block& full) {
    block* next = full.next.load(seq_cst);
    if (next != nullptr) return *next;
    auto added = std::make_unique<block>(slot_count_);
    return full.next.compare_exchange_strong(next, added.get(), seq_cst, seq_cst) ? *added.release() : *next;
  }

  template <class F>
  void for_each_slot(const F& f) const {
    for (const block* each = &first_; each != nullptr; each = each->next.load(seq_cst)) {
      for (std::size_t index = 0; index < slot_count_; ++index) f(each->slots[index]);
    }
  }

  static void push(slot& to, node& first, node& last) {
    node* top = to.retired.load(relaxed);
    do {
      last.next = top;
      // Pairs with the exchange in collect(): the removal comes before the collection.
    } while (!to.retired.compare_exchange_strong(top, &first, release, relaxed));
  }

  void collect(slot& from) noexcept {
    if (from.retired.load(relaxed) == nullptr) return;
    free_unannounced(from.retired.exchange(nullptr, acquire), from);  // pairs with push()
  }

  void free_unannounced(node* list, slot& keep_in) noexcept {
    collections_.fetch_add(1, seq_cst);  // R2
    for_each_slot([&](const slot& each) {
      const node* announced = each.hazard.load(seq_cst);  // R2
      if (announced == nullptr) return;
      node** link = &list;
      while (*link != nullptr && *link != announced) link = &(*link)->next;
      if (*link == nullptr) return;
      node& held = *std::exchange(*link, (*link)->next);
      push(keep_in, held, held);
    });
    while (list != nullptr) Free{}(std::exchange(list, list->next));
  }

  block first_;
  const std::size_t slot_count_;
  const std::size_t charge_limit_;
  alignas(64) atomic<std::uint64_t> collections_{0};
};

}  // namespace guira::detail
