// The protocol, without sockets and on a clock that the test moves.
#include <gtest/gtest.h>

#include <ctime>
#include <deque>
#include <string>

#include "conversation.hpp"

namespace guira::server {
namespace {

using namespace std::chrono_literals;
using namespace std::string_literals;

constexpr std::size_t value_limit = 100'000;
const std::string bad_format = "CLIENT_ERROR bad command line format\r\n";
const std::string too_large = "SERVER_ERROR object too large for cache\r\n";

std::string set(const std::string& key, const std::string& value, std::int64_t exptime = 0) {
  return "set " + key + " 0 " + std::to_string(exptime) + " " + std::to_string(value.size()) + "\r\n" +
         value + "\r\n";
}

std::string item(const std::string& key, const std::string& value) {
  return "VALUE " + key + " 0 " + std::to_string(value.size()) + "\r\n" + value + "\r\n";
}

std::string repeated(const std::string& text, std::size_t times) {
  std::string all = text;
  while (all.size() < text.size() * times) all += all;
  return all.substr(0, text.size() * times);
}

settings small_settings() {
  settings config;
  config.max_value_size = value_limit;
  config.memory_limit = std::size_t{1} << 20;
  return config;
}

class Session : public testing::Test {
 protected:
  std::string say(const std::string& bytes) { return client.say(bytes); }
  bool holds(const std::string& key) { return say("get " + key + "\r\n") != "END\r\n"; }
  std::uint64_t stat(const std::string& name) {
    const std::string all = say("stats\r\n");
    const std::string label = "STAT " + name + " ";
    return std::stoull(all.substr(all.find(label)).substr(label.size()));
  }

  std::chrono::steady_clock::time_point now{1h};
  service shared{small_settings(), [this] { return now; }};
  conversation client{shared};
};

TEST_F(Session, ValuesNearBufferSizesKeepTheirBytes) {
  const std::string awkward = repeated("\r\n\0END\r\n\r\r\n\n"s, 6000);
  for (const std::size_t middle : {4096U, 16384U, 65536U}) {
    for (std::size_t size = middle - 48; size <= middle + 48; ++size) {
      const std::string value = awkward.substr(size % 12, size);
      conversation fresh(shared);
      ASSERT_TRUE(fresh.say(set("k", value) + "get k\r\n") == "STORED\r\n" + item("k", value) + "END\r\n")
          << size;
    }
  }
}

TEST_F(Session, AnExchangeCutAtAnyByteGetsTheSameReplies) {
  const std::string value = "\r\n\0get a\r\n"s;
  const std::string requests = set("a", value) + "append a 0 0 1 noreply\r\n!\r\nget a b a\r\n" +
                               set(std::string(251, 'k'), "quit") + "set n 0 0 1\r\n123\r\n" + set("n", "9") +
                               "incr n 1\r\nbogus\r\ngat 0 n\ndelete a\r\nquit\r\nversion\r\n";
  const std::string replies = "STORED\r\n" + repeated(item("a", value + "!"), 2) + "END\r\n" + bad_format +
                              "CLIENT_ERROR bad data chunk\r\nSTORED\r\n10\r\nERROR\r\n" + item("n", "10") +
                              "END\r\nDELETED\r\n";
  for (std::size_t cut = 0; cut <= requests.size(); ++cut) {
    conversation fresh(shared);
    const std::string first = fresh.say(requests.substr(0, cut));
    ASSERT_EQ(first + fresh.say(requests.substr(cut)), replies) << cut;
    ASSERT_TRUE(fresh.closed());
  }
  EXPECT_EQ(client.say(requests, 1), replies);
}

TEST_F(Session, RecoversFromALargeValueAndALongKey) {
  const std::string largest = repeated("flush_all\n", value_limit / 10);
  const std::string longest(250, 'k');
  EXPECT_EQ(say(set("kept", largest) + set("stale", "old")), "STORED\r\nSTORED\r\n");
  EXPECT_EQ(say(set("stale", largest + "x") + set(longest + "k", "v") + set(longest, "v")),
            too_large + bad_format + "STORED\r\n");
  EXPECT_EQ(say("get stale " + longest + "\r\n"), item(longest, "v") + "END\r\n");
  EXPECT_EQ(say("append kept 0 0 1\r\nx\r\n"), "NOT_STORED\r\n");
  EXPECT_TRUE(say("get kept\r\n") == item("kept", largest) + "END\r\n");
}

TEST_F(Session, EachBadRequestGetsOneErrorAndChangesNothing) {
  const std::string long_key(251, 'k');
  const std::pair<std::string, std::string> cases[] = {
      {"", "ERROR\r\n"},
      {"GET a", "ERROR\r\n"},
      {"get ", "ERROR\r\n"},
      {"set a 0 0", "ERROR\r\n"},
      {"cas a 0 0 9\r\nflush_all", "ERROR\r\n"},
      {"set a 0 0 9 too many\r\nflush_all", "ERROR\r\n"},
      {"mg a v", "ERROR\r\n"},
      {"ms a 9 T0\r\nflush_all", "ERROR\r\n"},
      {"stats bogus", "ERROR\r\n"},
      {"set a 0 0 -1", bad_format},
      {"set a 0 0 99999999999999999999", bad_format},
      {"set a -1 0 9\r\nflush_all", bad_format},
      {"set a 4294967296 0 9\r\nflush_all", bad_format},
      {"set a 0 +-1 9\r\nflush_all", bad_format},
      {"cas a 0 0 9 x\r\nflush_all", bad_format},
      {"get a " + long_key + " a", bad_format},
      {"get " + repeated("a ", 500) + long_key, bad_format},
      {"incr " + long_key + " 1", bad_format},
      {"set a 0 0 3\r\nab", "CLIENT_ERROR bad data chunk\r\n"},
      {"set a 0 0 1\r\nabc", "CLIENT_ERROR bad data chunk\r\n"},
      {"set a 0 0 1 noreply\r\nabc", ""},
      {"incr a -1", "CLIENT_ERROR invalid numeric delta argument\r\n"},
      {"incr a 1", "CLIENT_ERROR cannot increment or decrement non-numeric value\r\n"},
      {"touch a soon", "CLIENT_ERROR invalid exptime argument\r\n"},
      {"flush_all soon", "CLIENT_ERROR invalid exptime argument\r\n"},
      {"delete a 5", "CLIENT_ERROR bad command line format.  Usage: delete <key> [noreply]\r\n"},
      {"delete a" + std::string(max_line_size, ' '), "CLIENT_ERROR line too long\r\n"},
  };
  say(set("a", "v"));
  for (const auto& [bad, error] : cases) {
    EXPECT_EQ(say(bad + "\r\nget a\r\n"), error + item("a", "v") + "END\r\n") << bad.substr(0, 40);
  }
}

TEST_F(Session, TheBinaryProtocolIsRefusedAtItsFirstByte) {
  EXPECT_EQ(say("\x80"), "CLIENT_ERROR the binary protocol is not supported\r\n");
  EXPECT_TRUE(client.closed());
}

TEST_F(Session, PastThirtyDaysAnExpiryIsAUnixTime) {
  const std::pair<std::int64_t, bool> cases[] = {{-1, false},        {0, true},          {2'592'000, true},
                                                 {2'592'001, false}, {INT64_MIN, false}, {INT64_MAX, true}};
  for (const auto& [exptime, hit] : cases) {
    EXPECT_EQ(say(set("k", "old") + set("k", "new", exptime)), "STORED\r\nSTORED\r\n");
    EXPECT_EQ(holds("k"), hit) << exptime;
    EXPECT_EQ(say(set("k", "v") + "touch k " + std::to_string(exptime) + "\r\n"), "STORED\r\nTOUCHED\r\n");
    EXPECT_EQ(holds("k"), hit) << exptime;
  }
  say(set("k", "v", std::time(nullptr) + 1000));
  now += 800s;
  EXPECT_TRUE(holds("k"));
  now += 201s;
  EXPECT_FALSE(holds("k"));
}

TEST_F(Session, CountsWithAll64Bits) {
  say(set("n", "9223372036854775807"));
  EXPECT_EQ(say("incr n 1\r\nincr n 9223372036854775807\r\ndecr n 1\r\nincr n 3\r\n"),
            "9223372036854775808\r\n18446744073709551615\r\n18446744073709551614\r\n1\r\n");
}

TEST_F(Session, OnlySomeCommandsChangeTheExpiry) {
  for (const char* key : {"appended", "counted", "overwritten", "touched", "fetched"}) say(set(key, "1", 10));
  say("append appended 0 99 1\r\n2\r\nincr counted 99\r\n" + set("overwritten", "2") +
      "touch touched 11\r\ngat 0 fetched\r\n");
  now += 10s - 1ns;
  EXPECT_TRUE(holds("appended") && holds("counted"));
  now += 1ns;
  EXPECT_FALSE(holds("appended") || holds("counted"));
  EXPECT_TRUE(holds("overwritten") && holds("touched") && holds("fetched"));
  now += 1s;
  EXPECT_EQ(say("delete touched\r\nincr counted 1\r\nadd appended 0 0 0\r\n\r\n"),
            "NOT_FOUND\r\nNOT_FOUND\r\nSTORED\r\n");
}

TEST_F(Session, ADelayedFlushDropsWhatWasStoredBeforeItsTime) {
  say(set("before", "v") + "flush_all 10\r\n");
  now += 9s;
  say(set("meanwhile", "v"));
  EXPECT_TRUE(holds("before"));
  now += 1s;
  say(set("after", "v"));
  EXPECT_EQ(say("get before meanwhile after\r\n"), item("after", "v") + "END\r\n");

  say("flush_all 10\r\nflush_all\r\n" + set("later", "v"));
  now += 20s;
  EXPECT_EQ(say("get after later\r\n"), item("later", "v") + "END\r\n");
}

TEST_F(Session, ALongMultiGetIsAnsweredInBoundedParts) {
  const std::string value(20'000, 'v');
  say(set("large", value) + set("small", "v"));
  for (const char* verb : {"get", "gat 0"}) {
    const std::string keys = repeated(" large" + repeated(" small absent", 100) + " large large", 40);
    const std::string items = item("large", value) + repeated(item("small", "v"), 100) +
                              item("large", value) + item("large", value);
    EXPECT_TRUE(say(verb + keys + " \r\n") == repeated(items, 40) + "END\r\n") << verb;
  }
  EXPECT_LE(client.most_unsent(), max_unsent_size + item("large", value).size());
}

TEST_F(Session, LongLinesAreBoundedOneByOneAndTogether) {
  const std::string longest = "get" + repeated(" " + std::string(249, 'k'), 70'000);
  const std::string unfinished = longest.substr(0, max_retrieval_line_size - 2);
  EXPECT_EQ(say(unfinished + "\r\n"), "END\r\n");
  EXPECT_EQ(say(longest), "CLIENT_ERROR line too long\r\n");
  EXPECT_EQ(say("\r\nget a\r\n"), "END\r\n");

  std::deque<conversation> hogs;
  for (int hog = 0; hog < 4; ++hog) EXPECT_EQ(hogs.emplace_back(shared).say(unfinished), "");
  EXPECT_EQ(say(unfinished + "\r\nget a\r\n"), "SERVER_ERROR out of memory reading request\r\nEND\r\n");
  hogs.clear();
  EXPECT_EQ(shared.long_lines.used(), 0U);
}

TEST_F(Session, GatheringMovesAnItemAndChangesNothingElse) {
  const auto address = [&] {
    const char* value = nullptr;
    shared.items.get("k", [&](const item_view& held) { value = held.value.data(); });
    return reinterpret_cast<std::uintptr_t>(value);
  };
  say("set k 7 10 5\r\nvalue\r\n");
  const std::string before = say("gets k\r\n");
  const std::uintptr_t old_address = address();
  shared.items.gather_scattered_items();
  EXPECT_NE(address(), old_address);
  EXPECT_EQ(say("gets k\r\n"), before);
  now += 10s;
  EXPECT_FALSE(holds("k"));
}

TEST_F(Session, StatisticsCountWhatHappened) {
  say(set("a", "1") + "get a b c\r\nincr a 1\r\ndecr b 1\r\ncas a 0 0 1 0\r\n2\r\ntouch a 0\r\ndelete b\r\n");
  const std::pair<const char*, std::uint64_t> counts[] = {
      {"cmd_get", 3},    {"get_hits", 1},    {"get_misses", 2}, {"cmd_set", 2},       {"incr_hits", 1},
      {"cas_badval", 1}, {"decr_misses", 1}, {"touch_hits", 1}, {"delete_misses", 1}, {"curr_items", 1}};
  for (const auto& [name, count] : counts) EXPECT_EQ(stat(name), count) << name;

  for (int key = 0; key < 100; ++key) say(set(std::to_string(key), std::string(50'000, 'v')));
  EXPECT_LE(stat("bytes"), stat("limit_maxbytes"));
  EXPECT_EQ(stat("curr_items") + stat("evictions"), 101U);
  EXPECT_EQ(say("stats reset\r\n"), "RESET\r\n");
  EXPECT_EQ(stat("cmd_get") + stat("evictions"), 0U);
}

}  // namespace
}  // namespace guira::server
