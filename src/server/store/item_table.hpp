// The items, in a guira::cache, found by their keys. Any thread may call anything.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <stop_token>
#include <string_view>

#include <guira/detail/platform/function_ref.hpp>

#include "store/clock.hpp"
#include "store/commands.hpp"
#include "store/item.hpp"

namespace guira::server {

// For an item of the table.
time_point deadline_of(const item& held);
std::size_t weight_of(const item& held);

// A key, while a command has it to itself.
class item_slot {
 public:
  // As the command found it. Null if the key had none.
  const item* held() const { return held_; }

  virtual const item& put(const item_parts& parts, time_point deadline) = 0;
  virtual void expire_at(time_point deadline) = 0;
  virtual void erase() = 0;

 protected:
  explicit item_slot(const item* found) : held_(found) {}
  ~item_slot() = default;

 private:
  const item* held_;
};

class item_table {
 public:
  using visitor = detail::function_ref<void(const item&)>;
  // Finds an item again, in less room than its key takes.
  using item_id = std::uint64_t;

  struct usage {
    std::size_t items;
    std::size_t bytes;
    std::uint64_t evictions;
    std::uint64_t expirations;
  };

  item_table(std::size_t memory_limit, const server_clock& clock);
  ~item_table();

  // A hit takes no lock.
  read_result visit(std::string_view key, visitor f);
  void visit(item_id id, visitor f);
  // Atomic with other changes to the key. If f throws, nothing changes.
  void modify(std::string_view key, detail::function_ref<void(item_slot&)> f);
  void for_each(detail::function_ref<void(item_id, const item&)> f, const std::stop_token& stop = {});

  // A token that no item has had.
  std::uint64_t new_cas();

  // Hides every item from that time on, in constant time. Replaces a flush that is not yet due.
  void flush_at(time_point due);
  // Frees the items that flushes have hidden. Returns whether it had to look for any.
  bool free_flushed(const std::stop_token& stop = {});
  void free_expired();
  // Allocates anew the small items that stand in mostly unused memory, which lets malloc pack them.
  // For eviction, that counts as a use of each.
  void gather_scattered_items(const std::stop_token& stop = {});

  // While flushed items wait to be freed, `items` and `bytes` are estimates.
  usage current_usage();

 private:
  struct state;
  std::unique_ptr<state> state_;
};

}  // namespace guira::server
