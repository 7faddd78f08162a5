// A bucket's lock and the plain mutex alone, with one spin before each sleep.
#include <guira/detail/platform/mutex.hpp>
#include <guira/detail/storage/header.hpp>

#include "explore/sync.hpp"

namespace guira::explore {
namespace {

using sync = spinning_sync<1>;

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

template <bool ManyReaders>
struct under_header {
  using format = detail::header_format<2, ManyReaders, 8>;

  void add() {
    const detail::control_word held = header.lock();
    if (held == format::absent) return;
    count.add();
    header.unlock(held + format::one_version);
  }

  void read() {
    if (header.share() == format::absent) return;
    count.read();
    header.unshare();
  }

  void remove() {
    header.lock();
    header.unlock(format::absent);
  }

  detail::bucket_header<format, sync> header{detail::bucket_state<format>::empty()};
  guarded_count count;
};

struct under_mutex {
  void add() {
    const detail::mutex_guard held(lock);
    count.add();
  }

  detail::mutex<sync> lock;
  guarded_count count;
};

template <class Guarded, void (Guarded::*... Calls)()>
bool race() {
  Guarded shared;
  concurrently({[&] { (shared.*Calls)(); }...});
  return shared.count.check();
}

using many = under_header<true>;
using one = under_header<false>;
constexpr scenario_traits weak{.weak_memory = true};

const scenario writers{"lock/three-writers", race<many, &many::add, &many::add, &many::add>, weak};
const scenario readers{"lock/writer-and-two-readers", race<many, &many::read, &many::read, &many::add>, weak};
const scenario mixed{"lock/reader-and-two-writers", race<many, &many::read, &many::add, &many::add>, weak};
const scenario removal{"lock/remove", race<many, &many::remove, &many::add, &many::read>, weak};
const scenario queue{"lock/room-for-one-reader", race<one, &one::read, &one::read, &one::add>, weak};
const scenario plain{"lock/mutex", race<under_mutex, &under_mutex::add, &under_mutex::add, &under_mutex::add>,
                     weak};

}  // namespace
}  // namespace guira::explore
