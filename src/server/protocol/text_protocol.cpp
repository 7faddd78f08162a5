#include "protocol/text_protocol.hpp"

#include <unistd.h>

#include <csignal>

#include "protocol/meta_protocol.hpp"
#include "protocol/reports.hpp"
#include "protocol/text_errors.hpp"
#include "words.hpp"

namespace guira::server {
namespace {

std::string_view text_of(outcome status) {
  switch (status) {
    case outcome::done:
      return "STORED";
    case outcome::not_stored:
      return "NOT_STORED";
    case outcome::wrong_cas:
      return "EXISTS";
    case outcome::not_found:
      return "NOT_FOUND";
    case outcome::not_a_number:
      return text_error::not_a_number;
    default:
      return text_error::no_memory_for_value;
  }
}

write_mode mode_of(text_command name) {
  switch (name) {
    case text_command::add:
      return write_mode::add;
    case text_command::replace:
      return write_mode::replace;
    case text_command::append:
      return write_mode::append;
    case text_command::prepend:
      return write_mode::prepend;
    default:
      return write_mode::set;
  }
}

void write_stat_line(reply_buffer& replies, std::string_view name, std::string_view value) {
  if (name.empty()) return replies.append("END\r\n");
  replies.append("STAT ", name, ' ', value, "\r\n");
}

}  // namespace

next_step text_protocol::take_step() {
  if (retrieval_) {
    continue_retrieval(*retrieval_);
    return next_step::answer;
  }
  const std::optional<arrival> line = lines_.read_line();
  if (!line) return next_step::read;
  if (!line->error.empty()) {
    reply({}, line->error);
    return next_step::answer;
  }
  if (is_meta(line->bytes)) return answer_meta(client_, lines_, line->bytes);

  const text_request order = parse_text(line->bytes);
  if (order.error.empty() && order.data_size) return write(order);
  lines_.end_line(order.data_size);
  if (order.error.empty()) return execute(order);
  reply(order, order.error);
  return next_step::answer;
}

next_step text_protocol::execute(const text_request& order) {
  const settings& config = client_.shared.config;
  switch (order.name) {
    case text_command::incr:
    case text_command::decr:
      count(order);
      break;
    case text_command::erase:
      reply(order, client_.items.erase({order.key}) == outcome::done ? "DELETED" : "NOT_FOUND");
      break;
    case text_command::touch:
      reply(order,
            client_.items.read({order.key, order.expiry}, [](const reading&) {}) ? "TOUCHED" : "NOT_FOUND");
      break;
    case text_command::flush_all:
      if (config.allows_flush) client_.items.flush(order.expiry);
      reply(order, config.allows_flush ? "OK" : "CLIENT_ERROR flush_all not allowed");
      break;
    case text_command::stats:
      report_statistics(order.key);
      break;
    case text_command::lru_crawler:
      list_keys(order.key);
      break;
    case text_command::version:
      reply(order, "VERSION " GUIRA_VERSION);
      break;
    case text_command::verbosity:
      reply(order, "OK");
      break;
    case text_command::shutdown:
      if (config.allows_shutdown && kill(getpid(), SIGTERM) == 0) return next_step::close;
      reply(order, "ERROR: shutdown not enabled");
      break;
    case text_command::quit:
    case text_command::http:  // or a web page could make a browser send commands, as the body of a POST
      return next_step::close;
    default:
      retrieval_ = order;
  }
  return next_step::answer;
}

next_step text_protocol::write(const text_request& order) {
  const auto data = lines_.read_data(*order.data_size, order.key, order.name == text_command::set);
  if (!data) return next_step::read;
  write_command command{mode_of(order.name), order.key, data->bytes, order.flags, order.expiry};
  command.block = data->block;
  if (order.name == text_command::cas) command.cas = order.operand;
  reply(order, data->error.empty() ? text_of(client_.items.write(command).status) : data->error);
  return next_step::answer;
}

void text_protocol::count(const text_request& order) {
  const count_result result =
      client_.items.count({order.key, order.name == text_command::incr, order.operand});
  if (result.status != outcome::done) return reply(order, text_of(result.status));
  if (!order.noreply) client_.replies.append(result.number, "\r\n");
}

// Answers the next few keys, so that neither the time nor the memory of a step grows with the line.
void text_protocol::continue_retrieval(text_request& order) {
  constexpr int keys_per_step = 32;
  reply_buffer& replies = client_.replies;
  const bool shows_cas = order.name == text_command::gets || order.name == text_command::gats;
  const auto show = [&](const reading& found) {
    replies.append("VALUE ", found.held.key(), ' ', found.held.flags(), ' ', found.held.value().size());
    if (shows_cas) replies.append(' ', found.held.cas());
    replies.append("\r\n");
    replies.append_value(found.held);
    replies.append("\r\n");
  };
  read_command command{};
  if (order.name == text_command::gat || order.name == text_command::gats) command.touch = order.expiry;
  for (int asked = 0; asked < keys_per_step && !replies.is_full(); ++asked) {
    command.key = take_word(order.key);
    if (command.key.empty()) break;
    client_.items.read(command, show);
  }
  if (order.key.empty()) {
    replies.append("END\r\n");
    retrieval_.reset();
  }
}

void text_protocol::report_statistics(std::string_view arguments) {
  const std::string_view group = take_word(arguments);
  if (group == "reset") {
    client_.shared.counts.reset();
    return reply({}, "RESET");
  }
  if (group == "cachedump") {
    unsigned size_class = 0;
    std::size_t most = 0;
    if (!client_.shared.config.allows_listing) return reply({}, "CLIENT_ERROR stats cachedump not allowed");
    if (!parse_number(take_word(arguments), size_class) || !parse_number(take_word(arguments), most)) {
      return reply({}, text_error::bad_format);
    }
    if (size_class != only_size_class) return reply({}, "END");
    if (!start_listing(client_, listing_format::cachedump, most)) reply({}, text_error::busy);
    return;
  }
  const report_start started = start_statistics(client_, group, write_stat_line);
  if (started == report_start::unknown) reply({}, text_error::unknown_command);
  if (started == report_start::busy) reply({}, text_error::busy);
}

// lru_crawler metadump all | hash | CLASS,...
void text_protocol::list_keys(std::string_view arguments) {
  const bool is_metadump = take_word(arguments) == "metadump";
  std::string_view classes = take_word(arguments);
  if (!is_metadump || classes.empty()) return reply({}, text_error::unknown_command);
  if (!client_.shared.config.allows_listing) return reply({}, "ERROR metadump not allowed");

  bool has_items = classes == "all" || classes == "hash";
  while (!has_items && !classes.empty()) {
    unsigned size_class = 0;
    if (!parse_number(take_word(classes, ','), size_class)) return reply({}, "BADCLASS invalid class id");
    has_items = size_class == only_size_class;
  }
  if (!has_items) return reply({}, "END");
  if (!start_listing(client_, listing_format::metadump)) reply({}, text_error::busy);
}

// Under noreply even an error is withheld: the client would take it for its next request's reply.
void text_protocol::reply(const text_request& order, std::string_view text) {
  if (!order.noreply) client_.replies.append(text, "\r\n");
}

}  // namespace guira::server
