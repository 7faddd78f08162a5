// What a protocol works with: one client's requests and replies, and the store.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>

#include "protocol/reply_buffer.hpp"
#include "protocol/request_buffer.hpp"
#include "service.hpp"
#include "store/store.hpp"

namespace guira::server {

// What the connections of one thread share.
struct thread_state {
  thread_state(service& common, std::size_t index)
      : shared(common), counted(common.counts.of_worker(index)) {}

  service& shared;
  counters& counted;
  store items{shared.items, shared.clock, shared.config.max_value_size, counted};
  buffer spare_for_requests;
  buffer spare_for_replies;
};

// What a step of a conversation leaves to do.
enum class next_step : std::uint8_t {
  answer,  // more may be answered without reading
  read,
  wait,  // for another thread; try again in a while
  close,
};

// A reply that takes many steps.
class long_reply {
 public:
  virtual ~long_reply() = default;

  virtual bool is_waiting() = 0;
  // Writes the next part, and returns whether that was the last.
  virtual bool write_part(reply_buffer& replies) = 0;
};

struct channel {
  explicit channel(thread_state& thread)
      : shared(thread.shared),
        counted(thread.counted),
        items(thread.items),
        requests(thread.spare_for_requests, shared.long_lines, shared.long_values),
        replies(thread.spare_for_replies) {}

  service& shared;
  counters& counted;
  store& items;
  request_buffer requests;
  reply_buffer replies;
  std::unique_ptr<long_reply> unfinished;  // comes before the next request
};

}  // namespace guira::server
