#include "session.hpp"

#include <algorithm>

namespace guira::server {
namespace {

// Requests, or batches of keys, that one client gets before the others on its thread have a turn.
constexpr int steps_per_turn = 256;
constexpr std::size_t keys_per_step = 32;
constexpr std::size_t usual_read_size = std::size_t{16} << 10;
constexpr std::size_t kept_buffer_size = 2 * max_unsent_size;

// The wording is memcached's wherever it has one, since clients match on it.
std::string_view text_of(fault error) {
  switch (error) {
    case fault::bad_format:
      return "CLIENT_ERROR bad command line format";
    case fault::bad_delete:
      return "CLIENT_ERROR bad command line format.  Usage: delete <key> [noreply]";
    case fault::bad_exptime:
      return "CLIENT_ERROR invalid exptime argument";
    case fault::bad_delta:
      return "CLIENT_ERROR invalid numeric delta argument";
    case fault::bad_data_chunk:
      return "CLIENT_ERROR bad data chunk";
    case fault::line_too_long:
      return "CLIENT_ERROR line too long";
    case fault::value_too_large:
      return "SERVER_ERROR object too large for cache";
    case fault::binary_protocol:
      return "CLIENT_ERROR the binary protocol is not supported";
    default:
      return "ERROR";
  }
}

std::string_view text_of(outcome result) {
  switch (result) {
    case outcome::stored:
      return "STORED";
    case outcome::not_stored:
      return "NOT_STORED";
    case outcome::exists:
      return "EXISTS";
    case outcome::not_found:
      return "NOT_FOUND";
    case outcome::not_a_number:
      return "CLIENT_ERROR cannot increment or decrement non-numeric value";
    default:
      return "SERVER_ERROR out of memory storing object";
  }
}

}  // namespace

session::session(service& shared, counters& counted)
    : shared_(shared),
      counted_(counted),
      parser_(shared.config.max_value_size),
      long_line_(shared.long_lines) {}

std::span<char> session::input_room() {
  return input_.room(wanted_ > input_.size() ? wanted_ - input_.size() : usual_read_size);
}

void session::received(std::size_t count) {
  input_.commit(count);
  counted_.add(counter::bytes_read, count);
}

void session::sent(std::size_t count) {
  output_.consume(count);
  counted_.add(counter::bytes_written, count);
  if (!retrieval_ && output_.size() == 0) output_.trim(kept_buffer_size);
}

session::next_step session::process() {
  for (int step = 0; step < steps_per_turn && output_.size() < max_unsent_size; ++step) {
    if (retrieval_) {
      continue_retrieval(*retrieval_);
      continue;
    }
    const parse_result result = parser_.parse(input_.contents());
    input_.consume(result.consumed);
    wanted_ = result.wanted;
    if (!result.parsed) return await_input();
    execute(*result.parsed);
    if (closing_) return next_step::close;
  }
  return next_step::process;
}

session::next_step session::await_input() {
  input_.trim(std::max(kept_buffer_size, 2 * wanted_));
  const std::size_t line_size = wanted_ == 0 ? input_.size() : 0;
  const std::size_t excess = line_size - std::min(line_size, free_line_size);
  if (long_line_.resize(excess)) return next_step::read;
  parser_.abandon_line();
  output_.append("SERVER_ERROR out of memory reading request\r\n");
  return next_step::process;
}

void session::execute(const request& order) {
  if (order.error != fault::none) return refuse(order);
  switch (order.name) {
    case command::get:
    case command::gets:
    case command::gat:
    case command::gats:
      retrieval_ = order;
      return;
    case command::incr:
    case command::decr:
      return adjust(order);
    case command::erase: {
      const bool found = shared_.items.erase(order.key);
      counted_.add(found ? counter::delete_hits : counter::delete_misses);
      return reply(order, found ? "DELETED" : "NOT_FOUND");
    }
    case command::touch: {
      const bool found = shared_.items.touch(order.key, order.exptime);
      counted_.add(counter::cmd_touch);
      counted_.add(found ? counter::touch_hits : counter::touch_misses);
      return reply(order, found ? "TOUCHED" : "NOT_FOUND");
    }
    case command::flush_all:
      shared_.items.flush(order.exptime);
      counted_.add(counter::cmd_flush);
      return reply(order, "OK");
    case command::stats:
      return report_statistics(shared_, order.key, output_);
    case command::version:
      return reply(order, "VERSION " GUIRA_VERSION);
    case command::verbosity:
      return reply(order, "OK");
    case command::quit:
      closing_ = true;
      return;
    default:
      return write(order);
  }
}

void session::refuse(const request& order) {
  if (order.error == fault::value_too_large) {
    counted_.add(counter::store_too_large);
    // The client meant to replace the value, so the old one is stale.
    if (order.name == command::set) shared_.items.erase(order.key);
  }
  closing_ = order.error == fault::binary_protocol;
  reply(order, text_of(order.error));
}

void session::write(const request& order) {
  const outcome result = shared_.items.write(order);
  counted_.add(counter::cmd_set);
  if (result == outcome::stored) counted_.add(counter::total_items);
  if (result == outcome::out_of_memory) counted_.add(counter::store_no_memory);
  if (order.name == command::cas) {
    if (result == outcome::stored) counted_.add(counter::cas_hits);
    if (result == outcome::exists) counted_.add(counter::cas_badval);
    if (result == outcome::not_found) counted_.add(counter::cas_misses);
  }
  reply(order, text_of(result));
}

void session::adjust(const request& order) {
  const bool up = order.name == command::incr;
  std::uint64_t number = 0;
  const outcome result = shared_.items.adjust(order, number);
  if (result == outcome::not_found) counted_.add(up ? counter::incr_misses : counter::decr_misses);
  if (result != outcome::stored) return reply(order, text_of(result));
  counted_.add(up ? counter::incr_hits : counter::decr_hits);
  if (!order.noreply) output_.append(number, "\r\n");
}

// Answers the next few keys, so that neither the time nor the memory of a step grows with the line.
void session::continue_retrieval(request& order) {
  const bool touches = order.name == command::gat || order.name == command::gats;
  const bool shows_cas = order.name == command::gets || order.name == command::gats;
  const store::reader show = [this, shows_cas](const item_view& item) {
    output_.append("VALUE ", item.key, " ", item.flags, " ", item.value.size());
    if (shows_cas) output_.append(" ", item.cas);
    output_.append("\r\n", item.value, "\r\n");
  };
  std::size_t asked = 0;
  std::size_t hits = 0;
  for (; asked < keys_per_step && output_.size() < max_unsent_size; ++asked) {
    const std::string_view key = take_word(order.key);
    if (key.empty()) break;
    hits += touches ? shared_.items.touch(key, order.exptime, show) : shared_.items.get(key, show);
  }
  counted_.add(touches ? counter::cmd_touch : counter::cmd_get, asked);
  counted_.add(touches ? counter::touch_hits : counter::get_hits, hits);
  counted_.add(touches ? counter::touch_misses : counter::get_misses, asked - hits);
  if (order.key.empty()) {
    output_.append("END\r\n");
    retrieval_.reset();
  }
}

// Under noreply even an error is withheld: the client would take it for its next request's reply.
void session::reply(const request& order, std::string_view text) {
  if (!order.noreply) output_.append(text, "\r\n");
}

}  // namespace guira::server
