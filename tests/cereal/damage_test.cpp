// Damaged archives, in a process that may take only a little more memory. To run out is a failure: it means
// that a count was believed.
#include <sys/resource.h>

#include <new>
#include <stdexcept>
#include <vector>

#include "archives.hpp"
#include "support/process.hpp"

namespace guira::test {
namespace {

class memory_cap {
 public:
  memory_cap() {
    constexpr std::size_t headroom = 8 << 20;
    EXPECT_EQ(getrlimit(RLIMIT_DATA, &before_), 0);
    const rlimit cap{read_labelled_number("/proc/self/status", "VmData:") * 1024 + headroom,
                     before_.rlim_max};
    EXPECT_EQ(setrlimit(RLIMIT_DATA, &cap), 0);
  }
  memory_cap(const memory_cap&) = delete;
  memory_cap& operator=(const memory_cap&) = delete;
  ~memory_cap() { setrlimit(RLIMIT_DATA, &before_); }

 private:
  rlimit before_{};
};

template <class Format>
class DamagedArchives : public testing::Test {
 protected:
  // Spoils each byte in turn. Some damage cannot be noticed, and gives other entries.
  template <class Container>
  static void expect_clean_refusals(const Container& saved) {
    const std::string bytes = Format::bytes_of(saved);
    const memory_cap cap;
    std::size_t refusals = 0;
    for (std::size_t at = 0; at < bytes.size(); ++at) {
      for (const unsigned flipped : {0x01U, 0x10U, 0x80U, 0xffU}) {
        std::string damaged = bytes;
        damaged[at] = static_cast<char>(static_cast<unsigned char>(damaged[at]) ^ flipped);
        Container loaded = saved;
        const std::string before = Format::bytes_of(loaded);
        if (!throws<cereal::Exception>([&] { Format::load(damaged, loaded); })) continue;
        ++refusals;
        ASSERT_EQ(Format::bytes_of(loaded), before) << "byte " << at;
      }
    }
    EXPECT_GE(refusals, 20U);
  }
};
TYPED_TEST_SUITE(DamagedArchives, archive_formats, );

TYPED_TEST(DamagedArchives, TakeLittleMemoryAndChangeNothing) {
  this->expect_clean_refusals(number_map{{1, 2}, {3, 4}});
  this->expect_clean_refusals(string_map{{"key", "value"}, {"", "of the empty key"}});
  this->expect_clean_refusals(set<u64>{1, 2});
  this->expect_clean_refusals(set<std::string>{"one", "two"});
  this->expect_clean_refusals(
      map<std::string, std::vector<std::vector<std::uint16_t>>>{{"key", {{1, 2}, {3}}}});
}

// These are read piece by piece, as the strings and vectors above are.
static_assert(detail::is_plain_sequence<std::u16string> &&
              detail::is_plain_sequence<std::vector<std::string>>);

TEST(MemoryCap, StopsTheStandardSetWhichBelievesItsCount) {
  std::string bytes = binary::bytes_of(cereal::size_type{1} << 24);
  std::unordered_set<u64> theirs;
  set<u64> ours;
  const memory_cap cap;
  EXPECT_THROW(binary::load(bytes, theirs), std::bad_alloc);
  EXPECT_THROW(binary::load(bytes, ours), cereal::Exception);
}

}  // namespace
}  // namespace guira::test
