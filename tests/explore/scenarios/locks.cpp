// A bucket's lock and the mutex alone, with one spin before a thread queues, and with room for only two in
// the queue.
#include <guira/detail/engine/read_lock.hpp>
#include <guira/detail/platform/mutex.hpp>

#include "explore/sync.hpp"

namespace guira::explore {
namespace {

using sync = spinning_sync<1, 2>;

// A count that is odd while a writer is at it.
class guarded_count {
 public:
  void add() {
    const std::uint64_t before = count_.read();
    require(before % 2 == 0, "two writers hold the lock");
    count_.write(before + 1);
    count_.write(before + 2);
    ++added_;
  }

  void read() const {
    const std::uint64_t first = count_.read();
    require(first % 2 == 0 && count_.read() == first, "a reader met a writer");
  }

  // Returns whether anything was added.
  bool check() const {
    require(count_.read() == 2 * added_, "an update was lost");
    return added_ != 0;
  }

 private:
  plain_word count_;
  std::uint64_t added_ = 0;
};

// With one bit for reads, the first reader biases the bucket.
template <bool ManyReaders, unsigned ReadBits = 3>
struct under_header {
  static constexpr detail::bucket_layout layout{.slot_size = 8,
                                                .slot_alignment = 8,
                                                .slot_count = 2,
                                                .version_bits = 8,
                                                .read_bits = ReadBits,
                                                .optimistic = !ManyReaders};

  void add() { add_if_held(header.lock(layout, visible)); }

  void try_add_then_add() {
    add_if_held(header.try_lock(layout, visible));
    add();
  }

  void add_if_held(detail::control_word held) {
    if (held == detail::bits::inactive) return;
    count.add();
    header.unlock((held & ~layout.reads) + layout.one_version);
  }

  void read() {
    detail::backoff<sync> patience;
    for (detail::read_lock<sync> lock;;) {
      detail::turn<sync> own;
      const detail::control_word seen = header.wait_to_read(layout, true, own, patience);
      if (seen == detail::bits::inactive) return;
      if (lock.try_lock_at(header, {&layout, seen, 0}, visible)) return count.read();
    }
  }

  void read_twice() {
    read();
    read();
  }

  void remove() {
    header.lock(layout, visible);
    header.unlock(detail::bits::inactive);
  }

  bool is_awaited() const { return (header.control() & detail::bits::awaited) != 0; }

  detail::visible_readers<sync> visible;
  detail::bucket_header<sync> header{detail::bucket_state::empty(layout)};
  guarded_count count;
};

struct under_mutex {
  void add() {
    const std::lock_guard held(lock);
    count.add();
  }

  bool is_awaited() { return !lock.try_lock(); }

  detail::mutex<sync> lock;
  guarded_count count;
};

template <class Guarded, void (Guarded::*... Calls)()>
bool contend() {
  wait_queues<sync> queues;
  Guarded shared;
  concurrently({[&] { (shared.*Calls)(); }...});
  require(!shared.is_awaited(), "a lock stayed awaited with nobody waiting");
  return shared.count.check();
}

using many = under_header<true>;
using one = under_header<false>;
using eager = under_header<true, 1>;
constexpr scenario_traits weak{.weak_memory = true};

const scenario writers{"lock/three-writers", contend<many, &many::add, &many::add, &many::add>, weak};
const scenario readers{"lock/writer-and-two-readers", contend<many, &many::read, &many::read, &many::add>,
                       weak};
const scenario mixed{"lock/reader-and-two-writers", contend<many, &many::read, &many::add, &many::add>, weak};
const scenario removal{"lock/remove", contend<many, &many::remove, &many::add, &many::read>, weak};
const scenario queue{"lock/room-for-one-reader", contend<one, &one::read, &one::read, &one::add>, weak};
const scenario announced{"lock/announced-readers",
                         contend<eager, &eager::read_twice, &eager::read_twice, &eager::add>, weak};
const scenario outwaited{"lock/announced-reader-and-a-try",
                         contend<eager, &eager::read_twice, &eager::try_add_then_add>, weak};
// A reader that always finds the lock free may still always be too late to finish its read.
bool read_in_turn() {
  wait_queues<sync> queues;
  one shared;
  bool has_turn = false;
  const auto read = [&] {
    detail::turn<sync> own;
    auto none = detail::backoff<sync>::none();
    const detail::control_word seen = shared.header.wait_to_read(one::layout, false, own, none);
    has_turn = true;
    require(shared.header.control() == seen || has_woken_early(),
            "a writer overtook a reader that had its turn");
  };
  const auto write_later = [&] {
    while (!has_turn) sync::pause();  // NOLINT(bugprone-infinite-loop): the other sets it
    shared.add();
  };
  concurrently({read, write_later});
  return shared.count.check();
}

const scenario in_turn{"lock/reader-in-turn", read_in_turn};
const scenario plain{"lock/mutex",
                     contend<under_mutex, &under_mutex::add, &under_mutex::add, &under_mutex::add>, weak};

}  // namespace
}  // namespace guira::explore
