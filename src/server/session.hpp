// One client's conversation, as bytes in and bytes out. It knows nothing of sockets.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string_view>

#include "buffer.hpp"
#include "parser.hpp"
#include "service.hpp"

namespace guira::server {

// A session stops answering once it holds this much unsent. The last value may pass the mark.
inline constexpr std::size_t max_unsent_size = std::size_t{64} << 10;

// The caller repeats: process(), send output(), sent(), and then what process() asked for.
class session {
 public:
  enum class next_step : std::uint8_t {
    read,     // fill input_room(), and call received()
    process,  // work is left; other clients may have their turn first
    close,
  };

  session(service& shared, counters& counted);

  std::span<char> input_room();
  void received(std::size_t count);
  next_step process();
  std::string_view output() const { return output_.contents(); }
  void sent(std::size_t count);

 private:
  next_step await_input();
  void execute(const request& order);
  void refuse(const request& order);
  void write(const request& order);
  void adjust(const request& order);
  void continue_retrieval(request& order);
  void reply(const request& order, std::string_view text);

  service& shared_;
  counters& counted_;
  parser parser_;
  buffer input_;
  buffer output_;
  quota::share long_line_;
  std::size_t wanted_ = 0;
  // The keys still to answer. They lie in input_, which does not move until more is read.
  std::optional<request> retrieval_;
  bool closing_ = false;
};

}  // namespace guira::server
