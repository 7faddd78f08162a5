// The binary protocol, where it depends on time or on how it arrives.
#include "binary_packet.hpp"
#include "session_fixture.hpp"

namespace guira::server {
namespace {

TEST_F(Session, ABinaryExchangeCutAtAnyByteGetsTheSameReplies) {
  const std::string flags = "\1\2\3\4";
  say("set a 16909060 0 2\r\nhi\r\n");
  expect_at_every_cut(
      packet{.opcode = 0x11, .extras = std::string(8, 0), .key = "b", .value = "\x80\x07"}.request() +
          packet{.opcode = 0x0d, .key = "absent"}.request() +
          packet{.opcode = 0x0c, .key = "a", .opaque = 0xfedcba98}.request() +
          packet{.opcode = 0x21, .key = "PLAIN", .value = "secret"}.request() +
          packet{.opcode = 0x04, .key = "b"}.request() + packet{.opcode = 0x07}.request(),
      packet{0x0c, flags, "a", "hi", 0, 0xfedcba98, 1}.reply() +
          packet{.opcode = 0x21, .value = "Unknown command", .status = 0x81}.reply() +
          packet{.opcode = 0x04}.reply() + packet{.opcode = 0x07}.reply());
}

TEST_F(Session, ABinaryHeaderThatMakesNoSenseClosesTheConnection) {
  const std::string noop = packet{.opcode = 0x0a}.request();
  std::string short_body = packet{.opcode = 0x00, .key = "key"}.request();
  short_body[11] = 2;
  expect_at_every_cut(short_body + noop,
                      packet{.opcode = 0x00, .value = "Unknown command", .status = 0x81}.reply());
  expect_at_every_cut(noop + "get a b c d e f g h i j k\r\n" + noop, packet{.opcode = 0x0a}.reply());
  expect_at_every_cut(packet{.opcode = 0x00, .key = std::string(251, 'k')}.request() + noop,
                      packet{.opcode = 0x00, .value = "Invalid arguments", .status = 4}.reply());
}

TEST_F(Session, BinaryCommandsSetTheExpiry) {
  const std::string ten = "\0\0\0\x0a"s;
  say(set("touched", "v") + set("read", "v") + set("flushed", "v"));
  conversation(thread).say(packet{0x01, std::string(4, 0) + ten, "stored", "v"}.request() +
                           packet{0x05, std::string(16, 0) + ten, "counted"}.request() +
                           packet{0x1c, ten, "touched"}.request() + packet{0x1d, ten, "read"}.request() +
                           packet{0x08, "\0\0\0\x0b"s}.request());
  for (const bool expired : {false, true}) {
    elapsed += 5s;
    for (const char* key : {"stored", "counted", "touched", "read"}) EXPECT_EQ(holds(key), !expired) << key;
  }
  EXPECT_TRUE(holds("flushed"));
  elapsed += 1s;
  EXPECT_FALSE(holds("flushed"));
}

TEST_F(Session, BinaryStatisticsEndWithAnEmptyPacket) {
  say(set("k", "v"));
  EXPECT_EQ(conversation(thread).say(packet{.opcode = 0x10, .key = "sizes", .opaque = 5}.request()),
            (packet{0x10, "", "96", "1", 0, 5}.reply() + packet{.opcode = 0x10, .opaque = 5}.reply()));
}

}  // namespace
}  // namespace guira::server
