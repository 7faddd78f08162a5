// A client and a server with no socket between them, on a clock that the test moves.
#pragma once

#include <gtest/gtest.h>

#include <chrono>
#include <cstdint>
#include <string>

#include "conversation.hpp"

namespace guira::server {

using namespace std::chrono_literals;
using namespace std::string_literals;

inline constexpr std::size_t value_limit = 100'000;
inline constexpr std::int64_t unix_time_at_start = 1'800'000'000;
inline const std::string bad_format = "CLIENT_ERROR bad command line format\r\n";
inline const std::string too_large = "SERVER_ERROR object too large for cache\r\n";

inline std::string set(const std::string& key, const std::string& value, exptime expiry = 0) {
  return "set " + key + " 0 " + std::to_string(expiry) + " " + std::to_string(value.size()) + "\r\n" + value +
         "\r\n";
}

// As a get shows it.
inline std::string shown(const std::string& key, const std::string& value) {
  return "VALUE " + key + " 0 " + std::to_string(value.size()) + "\r\n" + value + "\r\n";
}

inline std::string repeated(const std::string& text, std::size_t times) {
  std::string all = text;
  while (all.size() < text.size() * times) all += all;
  return all.substr(0, text.size() * times);
}

class Session : public testing::Test {
 protected:
  static settings small_settings() {
    settings config;
    config.max_value_size = value_limit;
    config.memory_limit = std::size_t{1} << 20;
    return config;
  }

  std::string say(const std::string& bytes) { return client.say(bytes); }
  bool holds(const std::string& key) { return say("get " + key + "\r\n") != "END\r\n"; }

  std::uint64_t stat(const std::string& name) {
    const std::string all = say("stats\r\n");
    const std::string label = "STAT " + name + " ";
    return std::stoull(all.substr(all.find(label)).substr(label.size()));
  }

  // The requests must close the connection in the end, and give the same replies when they are sent again.
  void expect_at_every_cut(const std::string& requests, const std::string& replies) {
    for (std::size_t cut = 0; cut <= requests.size(); ++cut) {
      conversation fresh(thread);
      const std::string first = fresh.say(requests.substr(0, cut));
      ASSERT_EQ(first + fresh.say(requests.substr(cut)), replies) << cut;
      ASSERT_TRUE(fresh.closed());
    }
    EXPECT_EQ(conversation(thread).say(requests, 1), replies);
  }

  std::chrono::nanoseconds elapsed{0};
  service shared{
      small_settings(),
      {[this] { return time_point(1h) + elapsed; },
       [this] { return std::chrono::sys_seconds(std::chrono::seconds(unix_time_at_start)) + elapsed; }}};
  thread_state thread{shared, 0};
  conversation client{thread};
};

}  // namespace guira::server
