// The meta protocol, where it depends on time or differs from memcached.
#include "protocol/key_encoding.hpp"
#include "session_fixture.hpp"

namespace guira::server {
namespace {

TEST_F(Session, AMetaExchangeCutAtAnyByteGetsTheSameReplies) {
  expect_at_every_cut(
      "ms a 4 F7 q\r\nmn\r\n\r\nmg a v f Oo k\r\nmg b q\r\nms a 2 z\r\nmn\r\nms a 1\r\nxyz\r\nma n N0 J5 "
      "v\r\n"
      "md n q\r\nget a\r\nmn\r\nquit\r\n",
      "VA 4 f7 Oo ka\r\nmn\r\n\r\nCLIENT_ERROR invalid flag\r\nCLIENT_ERROR bad data chunk\r\nVA 1\r\n5\r\n"
      "VALUE a 7 4\r\nmn\r\n\r\nEND\r\nMN\r\n");
}

TEST_F(Session, OneReaderWinsAMissUntilItsPlaceholderExpires) {
  EXPECT_EQ(say("mg k v N30 t\r\nmg k v N30\r\n"), "VA 0 t30 W\r\n\r\nVA 0 Z\r\n\r\n");
  elapsed += 30s;
  EXPECT_EQ(say("mg k N30\r\nms k 1\r\nv\r\nmg k N30 t\r\n"), "HD W\r\nHD\r\nHD t-1\r\n");
}

TEST_F(Session, OneReaderWinsAnItemThatIsAboutToExpire) {
  say(set("k", "v", 100));
  elapsed += 70s;
  EXPECT_EQ(say("mg k R30 t\r\n"), "HD t30\r\n");
  elapsed += 1s;
  EXPECT_EQ(say("get k\r\nmg k R30 t\r\nmg k R30\r\n"), shown("k", "v") + "END\r\nHD t29 W\r\nHD Z\r\n");
  elapsed += 29s;
  EXPECT_FALSE(holds("k"));
}

TEST_F(Session, AStaleItemIsServedUntilAWriterWithTheLatestTokenReplacesIt) {
  EXPECT_EQ(say("ms k 3 c\r\nold\r\nmd k I T30\r\nmg k c v t\r\n"),
            "HD c1\r\nHD\r\nVA 3 c2 t30 X W\r\nold\r\n");
  EXPECT_EQ(say("ms k 4 C1\r\nlate\r\nms k 4 C1 I T99\r\nlate\r\nmg k c v t\r\n"),
            "EX\r\nHD\r\nVA 4 c3 t30 Z X\r\nlate\r\n");
  EXPECT_EQ(say("ms k 3 C3\r\nnew\r\nmg k v t\r\n"), "HD\r\nVA 3 t-1\r\nnew\r\n");
}

TEST_F(Session, MetaTellsOfEarlierReads) {
  say(set("k", "v", 100));
  elapsed += 5s;
  EXPECT_EQ(say("mg k h l u\r\nme k\r\nmg k h l\r\n"),
            "HD h0 l5\r\nME k exp=95 la=5 cas=1 fetch=no cls=1 size=116\r\nHD h0 l5\r\n");
  elapsed += 2s;
  EXPECT_EQ(say("mg k h l t T10 \r\nmg k l t\r\n"), "HD h1 l2 t93\r\nHD l0 t10\r\n");
}

TEST_F(Session, ArithmeticSetsTheExpiryEvenWhenTheNumberGrowsLonger) {
  EXPECT_EQ(say("ma n N10 J9 t\r\nma n T20 t v\r\nmg n t\r\n"), "HD t10\r\nVA 2 t20\r\n10\r\nHD t20\r\n");
}

TEST_F(Session, AKeyOfAnyBytesNeverBreaksALine) {
  EXPECT_EQ(say("mg DQoAIA== b k N0\r\nms DQoAIA== 1 b MA\r\nx\r\nmg DQoAIA== b k s\r\n"),
            "HD kDQoAIA== b W\r\nHD\r\nHD kDQoAIA== b s1\r\n");
  for (const char* bad : {"YQ", "Y===", "====", "YQ=a", "Y!=="}) {
    EXPECT_EQ(say("mg "s + bad + " b\r\n"), "CLIENT_ERROR error decoding key\r\n") << bad;
  }
}

TEST_F(Session, AStraySpaceInAFlagCostsOneErrorAndNoLaterRequest) {
  say(set("a", "v"));
  for (const char* flags : {"T 3600", "F 0", "T 3600 F 1 q"}) {
    EXPECT_EQ(say("ms a 13 "s + flags + "\r\nx\r\ndelete a  \r\nmg a v\r\n"),
              "CLIENT_ERROR invalid flag\r\nVA 1\r\nv\r\n")
        << flags;
  }
}

TEST_F(Session, AMissOfMetaGetCountsAsAGetEvenWithAnExpiry) {
  say("mg a T10\r\nmg b N10\r\n");
  EXPECT_EQ(stat("get_misses"), 1U);
  EXPECT_EQ(stat("cmd_touch"), 0U);
  EXPECT_EQ(stat("total_items"), 1U);
}

TEST(ServerKeys, Base64MatchesKnownCodes) {
  const std::pair<std::string, std::string> cases[] = {
      {"f", "Zg=="}, {"fo", "Zm8="}, {"foo", "Zm9v"}, {"foobar", "Zm9vYmFy"}, {"\xfb\xff\0"s, "+/8A"}};
  for (const auto& [bytes, code] : cases) {
    EXPECT_EQ(base64_encoded(bytes), code);
    EXPECT_EQ(base64_decoded(code), bytes);
  }
}

}  // namespace
}  // namespace guira::server
