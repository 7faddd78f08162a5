// Carries out commands on the items, and counts them. Each is atomic on its key.
#pragma once

#include <cstddef>
#include <string_view>

#include "counters.hpp"
#include "store/commands.hpp"
#include "store/item_table.hpp"

namespace guira::server {

// One thread's way into the table.
class store {
 public:
  store(item_table& items, const server_clock& clock, std::size_t max_value_size, counters& counted)
      : items_(items), clock_(clock), max_value_size_(max_value_size), counted_(counted) {}

  // Shows the item to `show`, and returns whether there was one.
  bool read(const read_command& order, reader show);
  write_result write(const write_command& order);
  outcome erase(const erase_command& order);
  count_result count(const count_command& order);
  void flush(exptime delay);

  // For a write that was refused before it could be tried. A set drops the old value, which is outdated.
  void refuse_write(std::string_view key, counter reason, bool drops_old_value);

 private:
  read_result read_unlocked(const read_command& order, reader show, bool& needs_lock);
  read_result read_locked(const read_command& order, reader show);
  bool wins(const read_command& order, const item& held) const;
  write_result write_to(item_slot& slot, const write_command& order);
  count_result count_in(item_slot& slot, const count_command& order);
  const item& put_new(item_slot& slot, item_parts parts, time_point deadline);

  item_table& items_;
  const server_clock& clock_;
  std::size_t max_value_size_;
  counters& counted_;
};

}  // namespace guira::server
