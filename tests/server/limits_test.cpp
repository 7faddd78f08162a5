// The limits on requests and replies, in all three protocols.
#include <deque>

#include "binary_packet.hpp"
#include "session_fixture.hpp"

namespace guira::server {
namespace {

TEST_F(Session, ValuesNearBufferSizesKeepTheirBytes) {
  const std::string awkward = repeated("\r\n\0END\r\n\r\r\n\n"s, 6000);
  for (const std::size_t middle : {4096U, 8192U, 16384U, 65536U}) {
    for (std::size_t size = middle - 48; size <= middle + 48; ++size) {
      const std::string value = awkward.substr(size % 12, size);
      conversation fresh(thread);
      ASSERT_TRUE(fresh.say(set("k", value) + "get k\r\n") == "STORED\r\n" + shown("k", value) + "END\r\n")
          << size;
    }
  }
}

// Its request's line stays in the block, and is still read for the reply if the value is not stored.
TEST_F(Session, ALongValueKeepsTheBlockThatItArrivedIn) {
  const std::string value = repeated("0123456789", value_limit / 10);
  const std::string padding(4000, ' ');
  say(set("a", value));
  const std::uint64_t plain_size = stat("bytes");
  EXPECT_EQ(say("set a 0 0 100000" + padding + "\r\n" + value + "\r\n"), "STORED\r\n");
  EXPECT_EQ(stat("bytes"), plain_size + padding.size());

  EXPECT_EQ(say("ms a 100000 ME k Ofirst\r\n" + value + "\r\nms b 100000 k Osecond\r\n" + value + "\r\n"),
            "NS ka Ofirst\r\nHD kb Osecond\r\n");
  conversation(thread).say(binary_set("c", value));
  EXPECT_TRUE(say("get a b c\r\n") == shown("a", value) + shown("b", value) + shown("c", value) + "END\r\n");
}

TEST_F(Session, RecoversFromALargeValueAndALongKey) {
  const std::string largest = repeated("flush_all\n", value_limit / 10);
  const std::string longest(250, 'k');
  EXPECT_EQ(say(set("kept", largest) + set("stale", "old")), "STORED\r\nSTORED\r\n");
  EXPECT_EQ(say(set("stale", largest + "x") + set(longest + "k", "v") + set(longest, "v")),
            too_large + bad_format + "STORED\r\n");
  EXPECT_EQ(say("get stale " + longest + "\r\n"), shown(longest, "v") + "END\r\n");
  EXPECT_EQ(say("append kept 0 0 1\r\nx\r\n"), "NOT_STORED\r\n");
  EXPECT_TRUE(say("get kept\r\n") == shown("kept", largest) + "END\r\n");
}

TEST_F(Session, ALongMultiGetIsAnsweredInBoundedParts) {
  const std::string value(20'000, 'v');
  say(set("large", value) + set("small", "v"));
  for (const char* verb : {"get", "gat 0"}) {
    const std::string keys = repeated(" large" + repeated(" small absent", 100) + " large large", 40);
    const std::string items = shown("large", value) + repeated(shown("small", "v"), 100) +
                              shown("large", value) + shown("large", value);
    EXPECT_TRUE(say(verb + keys + " \r\n") == repeated(items, 40) + "END\r\n") << verb;
  }
  EXPECT_LE(client.most_unsent(), max_unsent_size + shown("large", value).size());
}

TEST_F(Session, LongLinesAreBoundedOneByOneAndTogether) {
  const std::string longest = "get" + repeated(" " + std::string(249, 'k'), 70'000);
  const std::string unfinished = longest.substr(0, max_retrieval_line_size - 2);
  EXPECT_EQ(say(unfinished + "\r\n"), "END\r\n");
  EXPECT_EQ(say(longest), "CLIENT_ERROR line too long\r\n");
  EXPECT_EQ(say("\r\nget a\r\n"), "END\r\n");

  std::deque<conversation> hogs;
  for (int hog = 0; hog < 4; ++hog) EXPECT_EQ(hogs.emplace_back(thread).say(unfinished), "");
  EXPECT_EQ(say(unfinished + "\r\nget a\r\n"), "SERVER_ERROR out of memory reading request\r\nEND\r\n");
  hogs.clear();
  EXPECT_EQ(shared.long_lines.used(), 0U);
}

TEST_F(Session, AValueThatIsTooLargeIsSkippedInMetaAndBinary) {
  const std::string value = repeated("flush_all\n", value_limit / 10) + "x";
  say(set("kept", "v") + set("a", "old") + set("b", "old"));
  EXPECT_EQ(say("ms a 100001 q\r\n" + value + "\r\nmg a\r\nmg kept\r\n"), too_large + "EN\r\nHD\r\n");
  EXPECT_EQ(
      conversation(thread).say(binary_set("b", value) + packet{.opcode = 0x0a}.request()),
      (packet{.opcode = 0x01, .value = "Too large.", .status = 3}.reply() + packet{.opcode = 0x0a}.reply()));
  EXPECT_FALSE(holds("b"));
  EXPECT_EQ(stat("store_too_large"), 2U);
}

TEST_F(Session, PipelinedReadsAreAnsweredInBoundedPartsInMetaAndBinary) {
  for (const std::size_t size : {std::size_t{3000}, large_value_size}) {
    say(set("k", std::string(size, 'v')));
    for (const std::string& request : {"mg k v\r\n"s, packet{.opcode = 0x00, .key = "k"}.request()}) {
      conversation reader(thread);
      const std::string one = reader.say(request);
      EXPECT_GT(one.size(), size);
      EXPECT_TRUE(reader.say(repeated(request, 300), 5000) == repeated(one, 300));
      EXPECT_LE(reader.most_unsent(), max_unsent_size + one.size());
    }
  }
}

TEST_F(Session, UnfinishedValuesAreBoundedTogether) {
  const std::string value(value_limit, 'v');
  const std::string text_error = "SERVER_ERROR out of memory storing object\r\n";
  const std::pair<std::string, std::string> cases[] = {
      {set("k", value), text_error},
      {"ms k 100000\r\n" + value + "\r\n", text_error},
      {binary_set("k", value), packet{.opcode = 0x01, .value = "Out of memory", .status = 0x82}.reply()},
  };
  quota::share others(shared.long_values);
  ASSERT_TRUE(others.resize((std::size_t{128} << 20) - value_limit));
  for (const auto& [request, error] : cases) {
    conversation slow(thread);
    conversation refused(thread);
    EXPECT_EQ(slow.say(request.substr(0, request.size() - 1)), "");
    EXPECT_EQ(refused.say(request, 10'000), error);
    const std::string stored = slow.say(request.substr(request.size() - 1));
    EXPECT_EQ(refused.say(request, 10'000).substr(0, 8), stored.substr(0, 8));
    EXPECT_TRUE(say("get k\r\ndelete k noreply\r\n") == shown("k", value) + "END\r\n");
  }
  others.resize(0);
  EXPECT_EQ(shared.long_values.used(), 0U);
}

TEST_F(Session, AStalledReaderGetsTheLargeValueThatItAskedFor) {
  const std::string value = repeated("0123456789", value_limit / 10);
  say(set("k", value));
  conversation stalled(thread);
  stalled.say_and_stall("get k\r\n");
  say(set("k", std::string(value_limit, 'n')) + "flush_all\r\n");
  shared.items.free_flushed();
  EXPECT_TRUE(stalled.finish(777) == shown("k", value) + "END\r\n");
}

TEST_F(Session, OnlyAFewClientsMayListTheKeysAtOnce) {
  for (int key = 0; key < 2000; ++key) say(set(std::to_string(key), "v"));
  std::deque<conversation> stalled;
  for (int count = 0; count < 4; ++count)
    stalled.emplace_back(thread).say_and_stall("lru_crawler metadump all\r\n");
  EXPECT_EQ(say("lru_crawler metadump all\r\nstats sizes\r\n"),
            repeated("BUSY currently processing crawler request\r\n", 2));
  EXPECT_EQ(std::ranges::count(stalled.front().finish(), '\n'), 2001);
  EXPECT_LE(stalled.front().most_unsent(), max_unsent_size + 100);
  EXPECT_EQ(say("stats sizes\r\n"), "STAT 96 2000\r\nEND\r\n");
}

}  // namespace
}  // namespace guira::server
