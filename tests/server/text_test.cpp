// The text protocol.
#include "session_fixture.hpp"

namespace guira::server {
namespace {

TEST_F(Session, AnExchangeCutAtAnyByteGetsTheSameReplies) {
  const std::string value = "\r\n\0get a\r\n"s;
  const std::string requests = set("a", value) + "append a 0 0 1 noreply\r\n!\r\nget a b a\r\n" +
                               set(std::string(251, 'k'), "quit") + "set n 0 0 1\r\n123\r\n" + set("n", "9") +
                               "incr n 1\r\nbogus\r\ngat 0 n\ndelete a\r\nquit\r\nversion\r\n";
  const std::string replies = "STORED\r\n" + repeated(shown("a", value + "!"), 2) + "END\r\n" + bad_format +
                              "CLIENT_ERROR bad data chunk\r\nSTORED\r\n10\r\nERROR\r\n" + shown("n", "10") +
                              "END\r\nDELETED\r\n";
  expect_at_every_cut(requests, replies);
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
      {"\x80", "ERROR\r\n"},
      {"lru_crawler crawl all", "ERROR\r\n"},
      {"lru_crawler metadump x", "BADCLASS invalid class id\r\n"},
      {"stats cachedump 1", bad_format},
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
    EXPECT_EQ(say(bad + "\r\nget a\r\n"), error + shown("a", "v") + "END\r\n") << bad.substr(0, 40);
  }
}

TEST_F(Session, PastThirtyDaysAnExpiryIsAUnixTime) {
  const std::pair<std::int64_t, bool> cases[] = {{-1, false},
                                                 {0, true},
                                                 {2'592'000, true},
                                                 {2'592'001, false},
                                                 {INT64_MIN, false},
                                                 {INT64_MAX, true},
                                                 {2'147'483'648, true},
                                                 {4'102'444'800, true},
                                                 {4'294'967'295, false},
                                                 {4'294'963'696, false},
                                                 {4'294'967'296, true}};
  for (const auto& [expiry, hit] : cases) {
    EXPECT_EQ(say(set("k", "old") + set("k", "new", expiry)), "STORED\r\nSTORED\r\n");
    EXPECT_EQ(holds("k"), hit) << expiry;
    EXPECT_EQ(say(set("k", "v") + "touch k " + std::to_string(expiry) + "\r\n"), "STORED\r\nTOUCHED\r\n");
    EXPECT_EQ(holds("k"), hit) << expiry;
    EXPECT_EQ(say(set("k", "v") + "mg k T" + std::to_string(expiry) + "\r\n"), "STORED\r\nHD\r\n");
    EXPECT_EQ(holds("k"), hit) << expiry;
  }
  say(set("k", "v", unix_time_at_start + 1000));
  elapsed += 999s;
  EXPECT_TRUE(holds("k"));
  elapsed += 1s;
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
  elapsed += 10s - 1ns;
  EXPECT_TRUE(holds("appended") && holds("counted"));
  elapsed += 1ns;
  EXPECT_FALSE(holds("appended") || holds("counted"));
  EXPECT_TRUE(holds("overwritten") && holds("touched") && holds("fetched"));
  elapsed += 1s;
  EXPECT_EQ(say("delete touched\r\nincr counted 1\r\nadd appended 0 0 0\r\n\r\n"),
            "NOT_FOUND\r\nNOT_FOUND\r\nSTORED\r\n");
}

TEST_F(Session, AKeyThatIsNotOneWordCostsOneErrorAndNoLaterRequest) {
  const std::pair<std::string, std::string> cases[] = {
      {"set a b 0 3600 9", bad_format},
      {"add a 42 0 3600 9", bad_format},
      {"set a b c d e f g h 0 3600 9", bad_format},
      {"cas a b 0 3600 9 77", bad_format},
      {"set  0 3600 9", bad_format},
      {"set a b 0 3600 9 noreply", ""},
      {"ms a b 9 T3600", bad_format},
      {"ms a 42 9", "CLIENT_ERROR invalid flag\r\n"},
      {"ms  9 T3600", bad_format},
      {"ms top 10 list 9", "CLIENT_ERROR invalid flag\r\n"},
      {"ms vitamin C 9", bad_format},
  };
  say(set("a", "v"));
  for (const auto& [line, error] : cases) {
    EXPECT_EQ(say(line + "\r\nflush_all\r\nget a\r\n"), error + shown("a", "v") + "END\r\n") << line;
  }
}

TEST_F(Session, HttpClosesTheConnectionBeforeItsBodyRuns) {
  const std::string rest = "Host: localhost\r\n\r\nflush_all\r\n";
  const std::pair<std::string, std::string> cases[] = {
      {"POST / HTTP/1.0\r\n\r\nflush_all\r\n", ""},
      {"PUT /a?b=c%20d HTTP/1.1\r\n" + rest, ""},
      {"PRI * HTTP/2.0\r\n\r\nflush_all\r\n", ""},
      {"POST /" + std::string(max_line_size, 'a') + " HTTP/1.1\r\n" + rest, "CLIENT_ERROR line too long\r\n"},
      {"get / HTTP/1.1\r\n" + rest, "END\r\n"},
  };
  say(set("k", "v"));
  for (const auto& [request, reply] : cases) {
    conversation browser(thread);
    EXPECT_EQ(browser.say(request), reply) << request.substr(0, 20);
    EXPECT_TRUE(browser.closed());
  }
  EXPECT_TRUE(holds("k"));
}

}  // namespace
}  // namespace guira::server
