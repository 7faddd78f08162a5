// Erases one key, the entries that pass a test, or all.
#pragma once

#include <cstddef>
#include <forward_list>

#include <guira/detail/cache/loader.hpp>

namespace guira::detail {

// A node that a scan has put off, because a compute() has locked its key. A hazard pointer keeps the node
// alive, so that its key can be looked up after the scan.
template <class Index>
struct locked_node {
  locked_node(hazard_domain<typename Index::sync>& hazards, const typename Index::node_type& stored)
      : node(stored), guard(hazards) {
    guard.protect(&stored);
  }

  const typename Index::node_type& node;
  typename Index::hazard guard;
};

// Each call of erase(), erase_if() or clear() makes its own cache_eraser.
template <class Writer>
class cache_eraser {
  using sync = typename Writer::sync;
  using key_cursor = typename Writer::key_cursor;
  using value_node = typename Writer::value_node;
  using index_type = typename Writer::index_type;
  using test = function_ref<bool(const value_node&)>;

 public:
  cache_eraser(index_type& index, hazard_domain<sync>& hazards, Writer& writer,
               cache_loader<Writer>& loader) noexcept
      : index_(index), hazards_(hazards), writer_(writer), loader_(loader) {}

  // Whether the key had a live entry.
  template <class K>
  bool erase(key_query<K> query) {
    bool was_live = false;
    typename Writer::write own_write(writer_);
    writer_.with_key(query, [&](key_cursor at) {
      own_write.read_clock();
      was_live = own_write.is_live(at.node());
      loader_.cancel(query);
      own_write.erase(at);
    });
    own_write.finish();
    return was_live;
  }

  std::size_t erase_if(test is_doomed) {
    typename Writer::write own_write(writer_);
    scan(is_doomed, own_write);
    erase_locked(is_doomed, own_write);
    own_write.finish();
    return erased_;
  }

  void clear() {
    const auto any = [](const value_node& /*each*/) { return true; };
    typename Writer::write own_write(writer_);
    {
      const auto writers_wait = writer_.lock_all_keys();
      scan(any, own_write);
      loader_.cancel_all();
    }
    erase_locked(any, own_write);
    own_write.finish();
  }

 private:
  // A compute() may be freeing what such a value points to, so it is tested only after the compute().
  static constexpr bool tests_late = borrowing<typename Writer::mapped_type>;

  void scan(test is_doomed, typename Writer::write& own_write) {
    own_write.read_clock();
    index_.modify_each([&](key_cursor at) {
      if (!tests_late && !is_doomed(*at.node())) return;
      if (writer_.is_locked(*at.node())) {
        locked_.emplace_front(hazards_, *at.node());
      } else if (!tests_late || is_doomed(*at.node())) {
        erase_at(at, own_write);
      }
    });
  }

  // Erases the nodes that the scan found locked, waiting for each compute() with no lock held. If the
  // compute() has replaced the value, the new value is tested.
  void erase_locked(test is_doomed, typename Writer::write& own_write) {
    for (; !locked_.empty(); locked_.pop_front()) {
      const value_node& seen = locked_.front().node;
      writer_.with_key(detail::query_for_key_of(seen), [&](key_cursor at) {
        const bool was_tested = !tests_late && at.node() == &seen;
        if (was_tested || (at.node() != nullptr && is_doomed(*at.node()))) erase_at(at, own_write);
      });
    }
  }

  void erase_at(key_cursor at, typename Writer::write& own_write) {
    loader_.cancel(detail::query_for_key_of(*at.node()));  // a refresh may be in progress
    own_write.erase(at);
    ++erased_;
  }

  index_type& index_;
  hazard_domain<sync>& hazards_;
  Writer& writer_;
  cache_loader<Writer>& loader_;
  std::forward_list<locked_node<index_type>> locked_;
  std::size_t erased_ = 0;
};

}  // namespace guira::detail
