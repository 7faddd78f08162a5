#include "protocol/meta_protocol.hpp"

#include "protocol/key_encoding.hpp"
#include "protocol/reports.hpp"
#include "protocol/text_errors.hpp"
#include "protocol/text_parser.hpp"
#include "words.hpp"

namespace guira::server {
namespace {

// What a reply can tell through its flags, beside the key and the opaque token.
struct facts {
  const item* held = nullptr;
  std::optional<std::uint64_t> cas = {};
  std::optional<time_point> deadline = {};  // before the command
  bool created = false;
};

class meta_answer {
 public:
  meta_answer(channel& client, const meta_request& order)
      : items_(client.items), clock_(client.shared.clock), replies_(client.replies), order_(order) {}

  void get() {
    const read_command command{order_.key(),
                               order_.touch,
                               order_.notes_access,
                               true,
                               order_.create,
                               order_.win_before,
                               order_.wins_by_touched_deadline};
    const bool hit = items_.read(command, [this](const reading& found) { show(found); });
    if (!hit && !order_.quiet) line("EN", {});
  }

  void set(const arrival& data) {
    const bool joins = order_.mode == write_mode::append || order_.mode == write_mode::prepend;
    const write_result result =
        items_.write({order_.mode, order_.key(), data.bytes, order_.client_flags, order_.touch.value_or(0),
                      joins ? unless_zero(order_.cas.value_or(0)) : order_.cas, order_.invalidates,
                      order_.base64_key, data.block});
    status_line(result.status, {.cas = result.cas});
  }

  void erase() {
    status_line(items_.erase({order_.key(), order_.cas, order_.invalidates, order_.touch}), {});
  }

  void count() {
    const count_result result =
        items_.count({order_.key(), order_.counts_up, order_.delta, unless_zero(order_.cas.value_or(0)),
                      order_.touch, order_.create, order_.initial});
    if (result.status != outcome::done) return status_line(result.status, {});
    if (order_.quiet && !result.created) return;  // memcached answers for a new item even so
    const facts known{nullptr, result.cas, result.deadline, result.created};
    if (!order_.returns_value) return line("HD", known);
    const std::string digits = std::to_string(result.number);
    replies_.append("VA ");
    line(digits.size(), known);
    replies_.append(digits, "\r\n");
  }

  void debug(item_table& table) {
    const read_result result = table.visit(order_.key(), [this](const item& held) {
      replies_.append("ME ", shows_base64(&held) ? base64_encoded(held.key()) : held.key(),
                      " exp=", clock_.seconds_until(deadline_of(held)),
                      " la=", clock_.seconds_since(held.access().time));
      describe(replies_, held);
      replies_.append("\r\n");
    });
    if (result != read_result::hit) replies_.append("EN\r\n");
  }

 private:
  void show(const reading& found) {
    const item& held = found.held;
    if (order_.returns_value) {
      replies_.append("VA ", held.value().size());
    } else {
      replies_.append("HD");
    }
    return_flags({&held, held.cas(), deadline_of(held), found.created});
    replies_.append(held.marks().win_sent ? " Z" : "", held.marks().stale ? " X" : "", found.won ? " W" : "",
                    "\r\n");
    if (!order_.returns_value) return;
    replies_.append_value(held);
    replies_.append("\r\n");
  }

  void status_line(outcome status, const facts& known) {
    switch (status) {
      case outcome::done:
        if (!order_.quiet) line("HD", known);
        return;
      case outcome::not_found:
        return line("NF", known);
      case outcome::not_stored:
        return line("NS", known);
      case outcome::wrong_cas:
        return line("EX", known);
      case outcome::not_a_number:
        return replies_.append(text_error::not_a_number, "\r\n");
      case outcome::out_of_memory:
        return replies_.append(text_error::no_memory_for_value, "\r\n");
    }
  }

  void line(const text_or_number auto& start, const facts& known) {
    replies_.append(start);
    return_flags(known);
    replies_.append("\r\n");
  }

  // In the order of the request, so a `t` tells of a T or an N only if it follows it.
  void return_flags(facts known) {
    for (std::string_view rest = order_.flags, flag; !(flag = take_word(rest)).empty();) {
      const char letter = flag.front();
      if (letter == 'O') replies_.append(' ', flag);
      if (letter == 'k') return_key(known.held);
      if (letter == 'c' && known.cas) replies_.append(" c", *known.cas);
      if (known.held != nullptr) return_property(letter, *known.held);
      if (!known.deadline) continue;
      if (letter == 't') replies_.append(" t", clock_.seconds_until(*known.deadline));
      if (exptime expiry = 0;
          (letter == 'T' || (letter == 'N' && known.created)) && parse_exptime(flag.substr(1), expiry)) {
        known.deadline = clock_.deadline(expiry);
      }
    }
  }

  void return_property(char letter, const item& held) {
    if (letter == 'f') replies_.append(" f", held.flags());
    if (letter == 's') replies_.append(" s", held.value().size());
    if (letter == 'h') replies_.append(held.access().was_read != 0 ? " h1" : " h0");
    if (letter == 'l') replies_.append(" l", clock_.seconds_since(held.access().time));
  }

  void return_key(const item* held) {
    if (!shows_base64(held)) return replies_.append(" k", order_.key());
    replies_.append(" k", base64_encoded(order_.key()), " b");
  }

  // memcached shows an item's key in the form that stored it, even where its bytes then break the line.
  bool shows_base64(const item* held) const {
    if (held == nullptr) return order_.base64_key;
    return held->marks().base64_key || (order_.base64_key && !is_one_word(held->key()));
  }

  store& items_;
  const server_clock& clock_;
  reply_buffer& replies_;
  const meta_request& order_;
};

}  // namespace

next_step answer_meta(channel& client, line_reader& lines, std::string_view line) {
  const meta_request order = parse_meta(line);
  std::optional<arrival> data = arrival{.error = order.error};
  if (order.error.empty() && order.data_size) {
    data = lines.read_data(*order.data_size, order.key(), true);
    if (!data) return next_step::read;
  } else {
    lines.end_line(order.data_size);
  }
  if (!data->error.empty()) {
    client.replies.append(data->error, "\r\n");  // even with q
    return next_step::answer;
  }

  meta_answer answer(client, order);
  switch (order.name) {
    case meta_command::get:
      answer.get();
      break;
    case meta_command::set:
      answer.set(*data);
      break;
    case meta_command::erase:
      answer.erase();
      break;
    case meta_command::count:
      answer.count();
      break;
    case meta_command::debug:
      client.counted.add(counter::cmd_meta);
      answer.debug(client.shared.items);
      break;
    case meta_command::noop:
      client.replies.append("MN\r\n");
  }
  return next_step::answer;
}

}  // namespace guira::server
