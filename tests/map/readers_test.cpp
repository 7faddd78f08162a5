// Hits that take a lock: once a bucket is mostly read they leave the table alone, and
// writers wait for them all the same.
#include <algorithm>
#include <array>
#include <atomic>
#include <chrono>
#include <cstddef>
#include <guira/compat/libcuckoo.hpp>
#include <list>
#include <memory>
#include <memory_resource>
#include <set>
#include <thread>
#include <vector>

#include "map/maps.hpp"
#include "support/process.hpp"

namespace guira::test {
namespace {

using namespace std::chrono_literals;

// Enough to bias a bucket, however many threads the process has had.
constexpr int many_reads = 1000;

void read_often(const std::function<void()>& read) {
  for (int count = 0; count < many_reads; ++count) read();
}

// All the memory that a map gets from this can be compared with how it was.
class watched_memory {
 public:
  std::pmr::memory_resource* resource() { return &resource_; }

  // read(f) must call f while it holds an entry.
  bool is_written_by(const std::function<void(const std::function<void()>&)>& read) const {
    const std::vector<std::byte> before = bytes_;
    bool written = true;
    read([&] { written = bytes_ != before; });
    return written || bytes_ != before;
  }

 private:
  std::vector<std::byte> bytes_ = std::vector<std::byte>(4096);
  std::pmr::monotonic_buffer_resource resource_{bytes_.data(), bytes_.size(),
                                                std::pmr::null_memory_resource()};
};

template <class T>
void expect_hits_to_leave_the_table_alone() {
  watched_memory memory;
  pmr::map<u64, T> table(growing(), {}, {}, memory.resource());
  table.insert(1, T());
  const auto hit = [&](const std::function<void()>& inside) {
    table.visit(1, [&](const auto&) { inside(); });
  };
  for (int round = 0; round < 2; ++round) {
    EXPECT_TRUE(memory.is_written_by(hit));
    read_often([&] { hit([] {}); });
    EXPECT_FALSE(memory.is_written_by(hit));
    table.insert_or_assign(1, T());
  }
}

TEST(Bias, HitsLeaveTheTableAloneFromManyReadsToTheNextWrite) {
  expect_hits_to_leave_the_table_alone<std::shared_ptr<int>>();
  expect_hits_to_leave_the_table_alone<u64>();
}

TEST(Bias, SoDoThoseOfNewThreadsAndNestedCalls) {
  using allocator = std::pmr::polymorphic_allocator<std::pair<const u64, u64>>;
  watched_memory memory;
  compat::cuckoohash_map<u64, u64, std::hash<u64>, std::equal_to<>, allocator> inner(4, {}, {},
                                                                                     memory.resource());
  string_map outer{{"key", "value"}};
  inner.insert(u64{1}, u64{1});
  const auto hit = [&](const std::function<void()>& inside) {
    outer.visit("key", [&](const std::string&) { inner.find_fn(u64{1}, [&](const u64&) { inside(); }); });
  };
  read_often([&] { hit([] {}); });
  for (int thread = 0; thread < 100; ++thread) {
    run_threads(1, [&](std::size_t) {
      hit([] {});  // the first may try to take the very line that its outer call has
      EXPECT_FALSE(memory.is_written_by(hit));
    });
  }
}

// So its writers never look at other threads' lines.
TEST(Bias, ABucketThatIsWrittenOftenNeverGetsOne) {
  watched_memory memory;
  pmr::map<u64, std::shared_ptr<int>> table(growing(), {}, {}, memory.resource());
  const auto hit = [&](const std::function<void()>& inside) {
    table.visit(1, [&](const auto&) { inside(); });
  };
  for (int round = 0; round < 100; ++round) {
    table.insert_or_assign(1, nullptr);
    for (int read = 0; read < 3; ++read) ASSERT_TRUE(memory.is_written_by(hit));
  }
}

// There are more readers than lines on a small machine, so some of them are counted.
TEST(Bias, AnEraseSleepsUntilEveryReaderHasLeftAndThenDestroysTheValue) {
  for (const int reader_count : {1, 100}) {
    rig parts;
    auto table = parts.make<counted>();
    add(table, 1);
    read_often([&] { ASSERT_TRUE(has(table, 1)); });
    std::list<paused_call> readers;
    for (int reader = 0; reader < reader_count; ++reader) {
      readers.emplace_back([&](const auto& pause) {
        table.visit(1, [&](const counted& value) {
          pause();
          EXPECT_EQ(value.number(), value_for(1));
        });
      });
    }
    event erased;
    const std::jthread writer([&] {
      const auto start = thread_cpu_time();
      EXPECT_TRUE(table.erase(1));
      EXPECT_EQ(counted::alive(), 0);
      EXPECT_LT(thread_cpu_time() - start, 100ms);
      erased.set();
    });
    while (readers.size() > 1) readers.pop_back();
    EXPECT_FALSE(erased.wait_for(300ms));
    readers.clear();
  }
}

// Each reader stays until the next has come in, so the bucket is never without one unless a writer shuts them
// out.
TEST(Bias, ReadersThatOverlapDoNotStarveAWriter) {
  string_map table{{"hot", ""}};
  std::atomic<u64> arrivals = 0;
  const background readers(4, [&](std::size_t) {
    table.visit("hot", [&](const std::string&) {
      const u64 mine = ++arrivals;
      for (int wait = 0; wait < 100 && arrivals == mine; ++wait) std::this_thread::sleep_for(10us);
    });
  });
  for (int write = 0; write < 5; ++write) {
    for (const u64 start = arrivals; arrivals < start + many_reads / 4;) std::this_thread::yield();
    table.update("hot", [](std::string& value) { value += '+'; });
  }
  EXPECT_EQ(table.find("hot"), "+++++");
}

using native_readers = detail::visible_readers<detail::native_sync>;

const native_readers::line* line_taken_by(native_readers& readers, detail::reader_lines& thread) {
  static constexpr u64 header = 0;
  native_readers::line* const line = readers.announce(&header, thread);
  EXPECT_TRUE(readers.has(&header));
  native_readers::withdraw(*line, thread);
  EXPECT_FALSE(readers.has(&header));
  return line;
}

TEST(ReaderLines, ThreadsThatStayEndUpApartHoweverManyCameAndWent) {
  const auto readers = std::make_unique<native_readers>();
  std::array<detail::reader_lines, 2> staying;
  std::vector<detail::reader_lines> passing(5000);
  std::set<const native_readers::line*> used;
  for (detail::reader_lines& thread : passing) {
    used.insert(line_taken_by(*readers, thread));
    const auto lines = [&] {
      return std::pair(line_taken_by(*readers, staying[0]), line_taken_by(*readers, staying[1]));
    };
    lines();
    const auto settled = lines();
    ASSERT_NE(settled.first, settled.second);
    ASSERT_EQ(lines(), settled);
  }
  EXPECT_LE(used.size(), 4 * detail::native_sync::processor_count());
}

template <class Key, class T, class KeyEqual = std::equal_to<>>
constexpr std::size_t slot_bytes = sizeof(
    typename detail::config<Key, T, hash<Key>, KeyEqual, std::allocator<T>, detail::default_tuning>::slot);

static_assert(slot_bytes<u64, std::shared_ptr<int>> == 24);
static_assert(slot_bytes<u64, std::array<u64, 16>> == 136);
static_assert(slot_bytes<std::pair<int, int>, u64> == 16);
static_assert(slot_bytes<int*, std::shared_ptr<int>> == 24);
static_assert(slot_bytes<u64, u64, bool (*)(u64, u64)> == 24);
static_assert(slot_bytes<std::string, u64> == sizeof(std::string) + 16);

}  // namespace
}  // namespace guira::test
