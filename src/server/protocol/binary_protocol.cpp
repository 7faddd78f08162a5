#include "protocol/binary_protocol.hpp"

#include <array>
#include <limits>

#include "protocol/reports.hpp"

namespace guira::server {
namespace {

// The texts are memcached's.
struct status {
  std::uint16_t code;
  std::string_view text;
};

constexpr status success{0x00, ""};
constexpr status key_not_found{0x01, "Not found"};
constexpr status key_exists{0x02, "Data exists for key."};
constexpr status too_large{0x03, "Too large."};
constexpr status invalid_arguments{0x04, "Invalid arguments"};
constexpr status item_not_stored{0x05, "Not stored."};
constexpr status non_numeric{0x06, "Non-numeric server-side value for incr or decr"};
constexpr status not_allowed{0x20, "Auth failure."};
constexpr status unknown_opcode{0x81, "Unknown command"};
constexpr status no_memory{0x82, "Out of memory"};
constexpr status server_busy{0x85, "Busy"};

status status_of(outcome result) {
  switch (result) {
    case outcome::done:
      return success;
    case outcome::not_found:
      return key_not_found;
    case outcome::not_stored:
      return item_not_stored;
    case outcome::wrong_cas:
      return key_exists;
    case outcome::not_a_number:
      return non_numeric;
    default:
      return no_memory;
  }
}

template <std::unsigned_integral Number>
class big_endian {
 public:
  explicit big_endian(std::uint64_t number) {
    for (std::size_t index = sizeof(Number); index-- > 0; number >>= 8)
      bytes_[index] = static_cast<char>(number);
  }
  operator std::string_view() const { return {bytes_.data(), bytes_.size()}; }

 private:
  std::array<char, sizeof(Number)> bytes_;
};

struct reply_head {
  std::uint16_t code = success.code;
  std::uint64_t cas = 0;
  std::string_view extras = {};
  std::string_view key = {};
};

// All of a reply but its value.
void start_reply(reply_buffer& replies, const binary_request& order, const reply_head& head,
                 std::size_t value_size) {
  replies.append(
      binary_reply_magic, static_cast<char>(order.opcode), big_endian<std::uint16_t>(head.key.size()),
      static_cast<char>(head.extras.size()), '\0', big_endian<std::uint16_t>(head.code),
      big_endian<std::uint32_t>(head.extras.size() + head.key.size() + value_size),
      big_endian<std::uint32_t>(order.opaque), big_endian<std::uint64_t>(head.cas), head.extras, head.key);
}

void reply(reply_buffer& replies, const binary_request& order, const reply_head& head,
           std::string_view value = {}) {
  start_reply(replies, order, head, value.size());
  replies.append(value);
}

void refuse(reply_buffer& replies, const binary_request& order, status why) {
  reply(replies, order, {why.code}, why.text);
}

// Consumes a request that has all arrived.
class binary_answer {
 public:
  binary_answer(channel& client, const binary_request& order, std::string_view bytes)
      : client_(client),
        order_(order),
        extras_(bytes.substr(binary_header_size, order.extras_size)),
        key_(bytes.substr(binary_header_size + order.extras_size, order.key_size)),
        value_(bytes.substr(order.key_end(), order.value_size)),
        block_(client.requests.consume_with_value(order.size(), value_)) {}

  void execute() {
    switch (order_.name) {
      case binary_command::get:
      case binary_command::get_with_key:
      case binary_command::touch:
        return read();
      case binary_command::set:
        return write(write_mode::set, item_not_stored);
      case binary_command::add:
        return write(order_.cas != 0 ? write_mode::set : write_mode::add, key_exists);
      case binary_command::replace:
        return write(write_mode::replace, key_not_found);
      case binary_command::append:
        return write(write_mode::append, item_not_stored);
      case binary_command::prepend:
        return write(write_mode::prepend, item_not_stored);
      case binary_command::erase:
        return conclude(status_of(client_.items.erase({key_, unless_zero(order_.cas)})));
      case binary_command::increment:
      case binary_command::decrement:
        return count();
      case binary_command::flush:
        if (!client_.shared.config.allows_flush) return conclude(not_allowed);
        client_.items.flush(take_expiry().value_or(0));
        return conclude(success);
      case binary_command::stat:
        return report_statistics();
      case binary_command::version:
        return conclude(success, 0, GUIRA_VERSION);
      default:
        return conclude(success);
    }
  }

 private:
  void read() {
    const std::string_view shown_key = order_.name == binary_command::get_with_key ? key_ : "";
    const bool shows_value = order_.name != binary_command::touch;
    const bool hit = client_.items.read({key_, take_expiry()}, [&](const reading& found) {
      const big_endian<std::uint32_t> flags(found.held.flags());
      start_reply(client_.replies, order_, {success.code, found.held.cas(), flags, shown_key},
                  shows_value ? found.held.value().size() : 0);
      if (shows_value) client_.replies.append_value(found.held);
    });
    if (hit || order_.quiet) return;
    if (shown_key.empty()) return conclude(key_not_found);
    reply(client_.replies, order_, {.code = key_not_found.code, .key = key_});
  }

  void write(write_mode mode, status if_not_stored) {
    const std::uint32_t flags = extras_.empty() ? 0 : take_number<std::uint32_t>(extras_);
    write_command command{mode, key_, value_, flags, take_expiry().value_or(0), unless_zero(order_.cas)};
    command.block = block_;
    const write_result result = client_.items.write(command);
    conclude(result.status == outcome::not_stored ? if_not_stored : status_of(result.status), result.cas);
  }

  void count() {
    constexpr exptime do_not_create = std::numeric_limits<std::uint32_t>::max();
    count_command command{key_, order_.name == binary_command::increment};
    command.cas = unless_zero(order_.cas);
    command.delta = take_number<std::uint64_t>(extras_);
    command.initial = take_number<std::uint64_t>(extras_);
    if (const std::optional<exptime> expiry = take_expiry(); expiry != do_not_create) command.create = expiry;
    const count_result result = client_.items.count(command);
    conclude(status_of(result.status), result.cas, big_endian<std::uint64_t>(result.number));
  }

  void report_statistics() {
    if (key_ == "reset") {
      client_.shared.counts.reset();
      return conclude(success);
    }
    const auto write_stat = [order = order_](reply_buffer& replies, std::string_view name,
                                             std::string_view value) {
      reply(replies, order, {.key = name}, value);
    };
    const report_start started = start_statistics(client_, key_, write_stat);
    if (started == report_start::unknown) conclude(key_not_found);
    if (started == report_start::busy) conclude(server_busy);
  }

  // It is the last of the extras, where there is one.
  std::optional<exptime> take_expiry() {
    if (extras_.empty()) return std::nullopt;
    return take_number<std::uint32_t>(extras_);
  }

  void conclude(status result, std::uint64_t cas = 0, std::string_view value = {}) {
    if (result.code != success.code) return refuse(client_.replies, order_, result);
    if (!order_.quiet) reply(client_.replies, order_, {.cas = cas}, value);
  }

  channel& client_;
  const binary_request& order_;
  std::string_view extras_;
  std::string_view key_;
  std::string_view value_;
  shared_value block_;
};

next_step await_more(channel& client) {
  client.requests.await_more();  // a header and a key are within any connection's allowance
  return next_step::read;
}

// Skips the value as it arrives.
next_step refuse_value(channel& client, const binary_request& order, std::string_view input, counter reason) {
  const std::string_view key = input.substr(order.key_end() - order.key_size, order.key_size);
  client.items.refuse_write(key, reason, order.name == binary_command::set);
  refuse(client.replies, order, reason == counter::store_too_large ? too_large : no_memory);
  client.requests.skip(order.size());
  return next_step::answer;
}

}  // namespace

next_step answer_binary(channel& client) {
  const std::string_view input = client.requests.unread();
  if (input.size() < binary_header_size) return await_more(client);
  const binary_request order = parse_binary(input);
  switch (order.name) {
    case binary_command::bad_magic:
      return next_step::close;
    case binary_command::bad_sizes:
    case binary_command::bad_arguments:
      refuse(client.replies, order,
             order.name == binary_command::bad_sizes ? unknown_opcode : invalid_arguments);
      return next_step::close;
    case binary_command::unknown:
      refuse(client.replies, order, unknown_opcode);
      client.requests.skip(order.size());
      return next_step::answer;
    default:
      break;
  }

  if (input.size() < order.key_end()) return await_more(client);
  if (order.value_size > client.shared.config.max_value_size) {
    return refuse_value(client, order, input, counter::store_too_large);
  }
  if (input.size() < order.size()) {
    if (client.requests.await_value(order.size())) return next_step::read;
    return refuse_value(client, order, input, counter::store_no_memory);
  }
  binary_answer(client, order, input).execute();
  return order.name == binary_command::quit ? next_step::close : next_step::answer;
}

}  // namespace guira::server
