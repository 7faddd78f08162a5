// Streams in the format "guira1", as locked_table's operator<< wrote them in release d4ef7c6.
#include <guira/compat/libcuckoo.hpp>

#include <gtest/gtest.h>

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <fstream>
#include <sstream>
#include <string>
#include <vector>

namespace {

using guira::compat::cuckoohash_map;
using numbers = cuckoohash_map<std::uint64_t, std::uint32_t>;

std::string stored(const std::string& name) {
  std::ifstream file(GUIRA_STREAMS + name, std::ios::binary);
  std::ostringstream bytes;
  EXPECT_TRUE(bytes << file.rdbuf()) << "cannot read " << name;
  return bytes.str();
}

// True if the stream was accepted, and read to its end.
template <class Key, class T>
bool load(const std::string& bytes, cuckoohash_map<Key, T>& map) {
  std::istringstream in(bytes);
  auto locked = map.lock_table();
  return in >> locked && in.peek() == std::istringstream::traits_type::eof();
}

TEST(ReleasedStreams, NumbersOpenWithTheirSettings) {
  numbers map;
  ASSERT_TRUE(load(stored("numbers.guira1"), map));
  EXPECT_EQ(map.size(), 500U);
  for (std::uint32_t serial = 0; serial < 500; ++serial) {
    EXPECT_EQ(map.find(std::uint64_t{serial} * 0x9e3779b97f4a7c15), serial);
  }
  EXPECT_EQ(map.minimum_load_factor(), 0.25);
  EXPECT_EQ(map.maximum_hashpower(), 20U);
}

TEST(ReleasedStreams, SmallKeysWithLargeValuesOpen) {
  cuckoohash_map<std::int16_t, std::array<double, 8>> map;
  ASSERT_TRUE(load(stored("arrays.guira1"), map));
  EXPECT_EQ(map.size(), 40U);
  for (std::int16_t key = -20; key < 20; ++key) {
    std::array<double, 8> expected{};
    for (unsigned eighths = 0; eighths < 8; ++eighths) expected[eighths] = key + eighths / 8.0;
    EXPECT_EQ(map.find(key), expected);
  }
}

TEST(ReleasedStreams, AnEmptyTableReplacesEntriesAndSettings) {
  numbers map;
  ASSERT_TRUE(load(stored("numbers.guira1"), map));
  ASSERT_TRUE(load(stored("empty.guira1"), map));
  EXPECT_EQ(map.size(), 0U);
  EXPECT_EQ(map.minimum_load_factor(), guira::compat::DEFAULT_MINIMUM_LOAD_FACTOR);
  EXPECT_EQ(map.maximum_hashpower(), guira::compat::NO_MAXIMUM_HASHPOWER);
}

// The header, and then the entries in sorted order, since the format leaves their order open.
std::vector<std::string> records_of(const std::string& bytes) {
  constexpr std::size_t header_size = 48;
  constexpr std::size_t entry_size = sizeof(numbers::key_type) + sizeof(numbers::mapped_type);
  std::vector<std::string> records{bytes.substr(0, header_size)};
  for (std::size_t at = header_size; at < bytes.size(); at += entry_size) {
    records.push_back(bytes.substr(at, entry_size));
  }
  std::sort(records.begin() + 1, records.end());
  return records;
}

TEST(ReleasedStreams, TheSameTableIsStillWrittenAsTheSameBytes) {
  const std::string original = stored("numbers.guira1");
  numbers map;
  ASSERT_TRUE(load(original, map));
  std::ostringstream written;
  written << map.lock_table();
  EXPECT_EQ(records_of(written.str()), records_of(original));
}

}  // namespace
