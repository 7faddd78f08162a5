// Flushing, moving, listing and counting the items.
#include <atomic>
#include <future>
#include <set>
#include <thread>

#include "session_fixture.hpp"

namespace guira::server {
namespace {

TEST_F(Session, ADelayedFlushDropsWhatWasStoredBeforeItsTime) {
  say(set("before", "v") + "flush_all 10\r\n");
  elapsed += 9s;
  say(set("meanwhile", "v"));
  EXPECT_TRUE(holds("before"));
  elapsed += 1s;
  say(set("after", "v"));
  EXPECT_EQ(say("get before meanwhile after\r\n"), shown("after", "v") + "END\r\n");

  say("flush_all 10\r\nflush_all\r\n" + set("later", "v"));
  elapsed += 20s;
  EXPECT_EQ(say("get after later\r\n"), shown("later", "v") + "END\r\n");
}

TEST_F(Session, GatheringMovesAnItemAndChangesNothingElse) {
  const auto address = [&] {
    const char* value = nullptr;
    shared.items.visit("k", [&](const item& held) { value = held.value().data(); });
    return reinterpret_cast<std::uintptr_t>(value);
  };
  say("set k 7 10 5\r\nvalue\r\n");
  const std::string before = say("gets k\r\n");
  const std::uintptr_t old_address = address();
  shared.items.gather_scattered_items();
  EXPECT_NE(address(), old_address);
  EXPECT_EQ(say("gets k\r\n"), before);
  elapsed += 10s;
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

TEST_F(Session, AFlushFreesNothingItselfAndNewItemsAreNotEvictedForOldOnes) {
  const auto write_all = [&](const std::string& prefix, int count) {
    for (int key = 0; key < count; ++key) say(set(prefix + std::to_string(key), std::string(100, 'v')));
  };
  write_all("old", 7000);
  say(set("large", std::string(large_value_size, 'v')) + "stats reset\r\n");
  std::weak_ptr<const char[]> large;
  shared.items.visit("large", [&](const item& held) { large = held.shared()->bytes; });

  say("flush_all\r\n");
  EXPECT_FALSE(large.expired());
  EXPECT_FALSE(holds("large"));
  EXPECT_EQ(stat("curr_items") + stat("bytes"), 0U);
  EXPECT_EQ(say("lru_crawler metadump all\r\nstats sizes\r\n"), "END\r\nEND\r\n");
  write_all("new", 5000);
  EXPECT_EQ(stat("curr_items"), 5000U);

  EXPECT_TRUE(shared.items.free_flushed());
  EXPECT_FALSE(shared.items.free_flushed());
  EXPECT_TRUE(large.expired());
  EXPECT_EQ(stat("curr_items"), 5000U);
  EXPECT_EQ(stat("evictions"), 0U);
  write_all("more", 5000);
  EXPECT_LE(stat("bytes"), stat("limit_maxbytes"));
}

// The thread that frees hidden items would take the new one for the old.
TEST_F(Session, AfterAFlushNoKeyGetsTheHashOfAHiddenItem) {
  std::set<item_table::item_id> all;
  constexpr std::size_t keys = 300;
  constexpr std::size_t flushes = 8;
  for (std::size_t round = 0; round < flushes; ++round) {
    for (std::size_t key = 0; key < keys; ++key) say(set(std::to_string(key), "v"));
    shared.items.for_each([&](item_table::item_id id, const item&) { all.insert(id); });
    say("flush_all\r\n");
  }
  EXPECT_EQ(all.size(), keys * flushes);
}

TEST_F(Session, AScanEndsWhenItIsToldTo) {
  say(set("a", "v") + set("b", "v"));
  std::stop_source stop;
  int seen = 0;
  const auto see_and_stop = [&](item_table::item_id, const item&) {
    ++seen;
    stop.request_stop();
  };
  shared.items.for_each(see_and_stop, stop.get_token());
  EXPECT_EQ(seen, 1);
}

TEST_F(Session, AReadOfAnExpiredItemIsCountedOnce) {
  say(set("k", "v", 10) + "get k absent\r\n");
  EXPECT_EQ(stat("get_expired"), 0U);
  elapsed += 10s;
  EXPECT_EQ(say("get k absent k\r\n"), "END\r\n");
  EXPECT_EQ(stat("get_expired"), 1U);
  EXPECT_EQ(stat("get_misses"), 4U);
}

// A miss here would be followed by a hit, with no write between them.
TEST(ServerItems, AReadWaitsForATouchThatBeganBeforeTheDeadline) {
  std::atomic<time_point> now{time_point(1h)};
  std::atomic<int> clock_readings{0};
  const auto read_clock = [&] {
    ++clock_readings;
    return now.load();
  };
  const server_clock clock({read_clock, {}});
  item_table items(std::size_t{1} << 20, clock);
  items.modify("k", [&](item_slot& slot) { slot.put({"k"}, clock.deadline(10)); });

  std::future<read_result> read;
  items.modify("k", [&](item_slot& slot) {
    now = now.load() + 10s;
    clock_readings = 0;
    read = std::async(std::launch::async, [&] { return items.visit("k", [](const item&) {}); });
    while (clock_readings == 0) std::this_thread::yield();
    slot.expire_at(never);
  });
  EXPECT_EQ(read.get(), read_result::hit);
}

TEST_F(Session, AnItemCountsForWhatTheManualSays) {
  say(set("0123456789abcdef", std::string(104, 'v')));
  EXPECT_EQ(stat("bytes"), 16U + 104 + 72);
  say("touch 0123456789abcdef 10\r\n");
  EXPECT_EQ(stat("bytes"), 16U + 104 + 72 + 36);
}

TEST_F(Session, ListingsDescribeTheItems) {
  say("ms YSBi 2 b T100\r\nhi\r\n");
  elapsed += 5s;
  EXPECT_EQ(say("lru_crawler metadump 2,1\r\nlru_crawler metadump 2\r\nstats cachedump 1 0\r\n"),
            "key=a%20b exp=1800000100 la=1800000000 cas=1 fetch=no cls=1 size=116\nEND\r\nEND\r\nEND\r\n");
  say("flush_all\r\n" + set("k", "value"));
  EXPECT_EQ(say("stats cachedump 1 0\r\nstats cachedump 2 0\r\n"), "ITEM k [5 b; 0 s]\r\nEND\r\nEND\r\n");
}

}  // namespace
}  // namespace guira::server
