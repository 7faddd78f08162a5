// The version lock alone, with one spin before each sleep.
#include <guira/detail/version_lock.hpp>

#include "explore/sync.hpp"

namespace guira::explore {
namespace {

namespace bits = detail::lock_bits;

// A count that is odd while a writer is at it.
struct guarded_count {
  void add() {
    const detail::lock_word held = lock.lock();
    if (held == bits::retired) return;
    const std::uint64_t before = count.read();
    require(before % 2 == 0, "two writers hold the lock");
    count.write(before + 1);
    count.write(before + 2);
    ++added;
    lock.unlock(held);
  }

  void read() {
    for (;;) {
      const detail::lock_word seen = lock.wait_until_open();
      if (seen == bits::retired) return;
      if (lock.try_share_at(seen)) break;
    }
    const std::uint64_t first = count.read();
    require(first % 2 == 0 && count.read() == first, "a reader met a writer");
    lock.unshare();
  }

  void retire() {
    lock.lock();
    lock.retire();
  }

  detail::version_lock<spinning_sync<1>> lock;
  plain_word count;
  std::uint64_t added = 0;
};

template <auto... Calls>
bool race() {
  guarded_count shared;
  concurrently({[&] { (shared.*Calls)(); }...});
  require(shared.count.read() == 2 * shared.added, "an update was lost");
  return shared.added != 0;
}

constexpr auto add = &guarded_count::add;
constexpr auto read = &guarded_count::read;
constexpr auto retire = &guarded_count::retire;

const scenario writers{"lock/three-writers", race<add, add, add>, {.weak_memory = true}};
const scenario readers{"lock/writer-and-two-readers", race<read, read, add>, {.weak_memory = true}};
const scenario mixed{"lock/reader-and-two-writers", race<read, add, add>, {.weak_memory = true}};
const scenario retiring{"lock/retire", race<retire, add, read>, {.weak_memory = true}};

}  // namespace
}  // namespace guira::explore
