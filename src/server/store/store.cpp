#include "store/store.hpp"

#include <algorithm>
#include <new>
#include <string>

#include "words.hpp"

namespace guira::server {
namespace {

bool joins(write_mode mode) { return mode == write_mode::append || mode == write_mode::prepend; }

// Whether the write may go ahead.
outcome precondition(const write_command& order, const item* old) {
  if (order.mode == write_mode::add) return old != nullptr ? outcome::not_stored : outcome::done;
  if (old == nullptr) {
    if (order.cas && !joins(order.mode)) return outcome::not_found;
    return order.mode == write_mode::set ? outcome::done : outcome::not_stored;
  }
  if (!order.cas || *order.cas == old->cas()) return outcome::done;
  const bool outdated = *order.cas != 0 && *order.cas < old->cas();
  return outdated && order.stale_if_outdated && !joins(order.mode) ? outcome::done : outcome::wrong_cas;
}

// The number in a stored value: digits, which white space may surround.
bool parse_counter(std::string_view value, std::uint64_t& number) {
  value = trimmed(value);
  return parse_number(value.substr(0, value.find_first_of(white_space)), number);
}

}  // namespace

bool store::read(const read_command& order, reader show) {
  bool needs_lock = order.touch.has_value();
  read_result result = needs_lock ? read_result::miss : read_unlocked(order, show, needs_lock);
  if (result == read_result::expired) counted_.add(counter::get_expired);
  if (needs_lock) result = read_locked(order, show);

  const bool hit = result == read_result::hit;
  const bool counts_as_touch =
      order.touch && (hit || !order.can_win);  // memcached takes a miss of mg for a get
  counted_.add(counts_as_touch ? counter::cmd_touch : counter::cmd_get);
  if (counts_as_touch) {
    counted_.add(hit ? counter::touch_hits : counter::touch_misses);
  } else {
    counted_.add(hit ? counter::get_hits : counter::get_misses);
  }
  return hit;
}

// Shows nothing, and sets `needs_lock`, if the read turns out to change or create the item.
read_result store::read_unlocked(const read_command& order, reader show, bool& needs_lock) {
  const read_result result = items_.visit(order.key, [&](const item& held) {
    needs_lock = wins(order, held);
    if (needs_lock) return;
    show({held});
    if (order.notes_access) held.note_read(clock_.uptime());
  });
  if (result != read_result::hit) needs_lock = order.create.has_value();
  return result;
}

read_result store::read_locked(const read_command& order, reader show) {
  read_result result = read_result::miss;
  items_.modify(order.key, [&](item_slot& slot) {
    const item* held = slot.held();
    const bool created = held == nullptr && order.create;
    if (created) {
      held = &put_new(slot, {order.key}, never);
      counted_.add(counter::total_items);
    }
    if (held == nullptr) return;

    result = read_result::hit;
    const bool won = created || wins(order, *held);
    show({*held, created, won});
    if (order.notes_access) held->note_read(clock_.uptime());

    const std::optional<exptime> expiry = created ? order.create : order.touch;
    const time_point deadline = expiry ? clock_.deadline(*expiry) : deadline_of(*held);
    if (!won) return slot.expire_at(deadline);
    item_parts parts = held->parts();
    parts.marks.win_sent = true;
    slot.put(parts, deadline);
  });
  return result;
}

bool store::wins(const read_command& order, const item& held) const {
  if (!order.can_win || held.marks().win_sent) return false;
  if (held.marks().stale) return true;
  if (!order.win_before) return false;
  const bool touched = order.touch && order.wins_by_touched_deadline;
  const time_point deadline = touched ? clock_.deadline(*order.touch) : deadline_of(held);
  return deadline != never &&
         clock_.seconds_until(deadline) < clock_.seconds_until(clock_.deadline(*order.win_before));
}

write_result store::write(const write_command& order) {
  write_result result{outcome::out_of_memory};
  try {
    items_.modify(order.key, [&](item_slot& slot) { result = write_to(slot, order); });
  } catch (const std::bad_alloc&) {
    refuse_write(order.key, counter::store_no_memory, order.mode == write_mode::set && !order.cas);
    return {outcome::out_of_memory};
  }
  counted_.add(counter::cmd_set);
  if (result.status == outcome::done) counted_.add(counter::total_items);
  if (order.cas && order.mode != write_mode::add && !joins(order.mode)) {
    if (result.status == outcome::done) counted_.add(counter::cas_hits);
    if (result.status == outcome::wrong_cas) counted_.add(counter::cas_badval);
    if (result.status == outcome::not_found) counted_.add(counter::cas_misses);
  }
  return result;
}

write_result store::write_to(item_slot& slot, const write_command& order) {
  const item* const old = slot.held();
  if (const outcome status = precondition(order, old); status != outcome::done) return {status};

  if (joins(order.mode)) {
    item_parts parts{order.key, old->flags(), old->value(), order.value};
    if (parts.value_size() > max_value_size_) return {outcome::not_stored};
    if (order.mode == write_mode::prepend) std::swap(parts.front, parts.back);
    return {outcome::done, put_new(slot, parts, deadline_of(*old)).cas()};
  }

  item_parts parts{order.key, order.flags, order.value};
  if (order.block.bytes) parts.shared = &order.block;
  parts.marks.base64_key = order.base64_key;
  if (old == nullptr || !order.cas || *order.cas == old->cas()) {
    return {outcome::done, put_new(slot, parts, clock_.deadline(order.expiry)).cas()};
  }
  parts.marks.stale = true;
  parts.marks.win_sent = old->marks().win_sent;
  return {outcome::done, put_new(slot, parts, deadline_of(*old)).cas()};
}

void store::refuse_write(std::string_view key, counter reason, bool drops_old_value) {
  counted_.add(reason);
  if (!drops_old_value) return;
  items_.modify(key, [](item_slot& slot) {
    if (slot.held() != nullptr) slot.erase();
  });
}

outcome store::erase(const erase_command& order) {
  outcome status = outcome::not_found;
  items_.modify(order.key, [&](item_slot& slot) {
    const item* const old = slot.held();
    if (old == nullptr) return;
    status = order.cas && *order.cas != old->cas() ? outcome::wrong_cas : outcome::done;
    if (status != outcome::done) return;
    if (!order.only_marks_stale) return slot.erase();

    item_parts parts = old->parts();
    parts.cas = items_.new_cas();
    parts.marks.stale = true;
    parts.marks.win_sent = false;
    slot.put(parts, order.touch ? clock_.deadline(*order.touch) : deadline_of(*old));
  });
  counted_.add(status == outcome::done ? counter::delete_hits : counter::delete_misses);
  return status;
}

count_result store::count(const count_command& order) try {
  count_result result{outcome::not_found};
  items_.modify(order.key, [&](item_slot& slot) { result = count_in(slot, order); });
  if (result.created) {
    counted_.add(counter::total_items);
  } else if (result.status == outcome::done) {
    counted_.add(order.up ? counter::incr_hits : counter::decr_hits);
  } else if (result.status == outcome::not_found) {
    counted_.add(order.up ? counter::incr_misses : counter::decr_misses);
  }
  return result;
} catch (const std::bad_alloc&) {
  return {outcome::out_of_memory};
}

count_result store::count_in(item_slot& slot, const count_command& order) {
  const item* const old = slot.held();
  if (old == nullptr) {
    if (!order.create) return {outcome::not_found};
    const std::string digits = std::to_string(order.initial);
    const item& fresh = put_new(slot, {order.key, 0, digits}, clock_.deadline(*order.create));
    return {outcome::done, order.initial, fresh.cas(), never, true};
  }

  std::uint64_t number = 0;
  if (order.cas && *order.cas != old->cas() && !old->value().empty()) return {outcome::wrong_cas};
  if (!parse_counter(old->value(), number)) return {outcome::not_a_number};
  number = order.up ? number + order.delta : number - std::min(number, order.delta);

  // As in memcached, a number that fits is padded to the old length, and keeps the item's marks.
  std::string digits = std::to_string(number);
  digits.resize(std::max(digits.size(), old->value().size()), ' ');
  item_parts parts{order.key, old->flags(), digits};
  if (digits.size() == old->value().size()) {
    parts.marks = old->marks();
    parts.access = old->access();
  }
  const time_point deadline = deadline_of(*old);
  const item& fresh = put_new(slot, parts, order.touch ? clock_.deadline(*order.touch) : deadline);
  return {outcome::done, number, fresh.cas(), deadline};
}

void store::flush(exptime delay) {
  items_.flush_at(delay == 0 ? clock_.now() : clock_.deadline(delay));
  counted_.add(counter::cmd_flush);
}

const item& store::put_new(item_slot& slot, item_parts parts, time_point deadline) {
  parts.cas = items_.new_cas();
  parts.access = item::access_at(clock_.uptime(), parts.access.was_read != 0);
  return slot.put(parts, deadline);
}

}  // namespace guira::server
