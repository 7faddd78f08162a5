// One call of cache::compute: lock the key, let the callback work on an entry, and store what it made of
// that.
#pragma once

#include <concepts>
#include <exception>
#include <optional>
#include <type_traits>
#include <utility>

#include <guira/detail/cache/entry.hpp>
#include <guira/detail/cache/loader.hpp>

namespace guira::detail {

template <class Writer>
class cache_compute {
  using key_type = typename Writer::key_type;
  using sync = typename Writer::sync;
  using place = typename Writer::place;
  using value_node = typename Writer::value_node;
  using factory = node_factory<key_type, typename Writer::mapped_type, sync>;
  using entry = cache_entry<key_type, typename Writer::mapped_type, sync>;

 public:
  template <class K>
  cache_compute(gate<sync>& entrance, Writer& writer, cache_loader<Writer>& loader, const factory& nodes,
                const expiry_rules<sync>& expiry, key_query<K> query)
      : gate_(entrance),
        loader_(loader),
        change_(writer),
        lock_(writer, change_, query),
        entry_(nodes, expiry, query.key, use_stored(), draft_) {}

  // Returns what f returns, by value. If f throws, nothing changes.
  template <std::invocable<entry&> F>
  auto run(F& f) {
    using result = decltype(call(f));
    if constexpr (std::is_void_v<result>) {
      call(f);
      commit();
    } else if constexpr (std::is_move_constructible_v<result>) {
      result returned = call(f);
      commit();
      return returned;
    } else {
      const commit_on_return afterwards{*this};
      return call(f);
    }
  }

 private:
  // For a result that cannot be moved, and so must be built where the caller wants it.
  struct commit_on_return {
    ~commit_on_return() noexcept(false) {
      if (std::uncaught_exceptions() == exceptions_before) owner.commit();
    }

    cache_compute& owner;
    int exceptions_before = std::uncaught_exceptions();
  };

  class key_lock {
   public:
    template <class K>
    key_lock(Writer& writer, typename Writer::write& change, key_query<K> wanted) : change_(change) {
      writer.with_key(wanted, [&](place at) {
        // Other threads will read the key, and the callback may change the caller's.
        const key_type& key = at.node() != nullptr ? at.node()->key : absent_key_.emplace(wanted.key);
        change.lock_key(holder_.emplace(wanted.hash, key, at.node()));
      });
    }
    key_lock(const key_lock&) = delete;
    key_lock& operator=(const key_lock&) = delete;
    ~key_lock() { unlock(); }

    key_query<key_type> query() const noexcept { return {holder_->hash, holder_->key}; }
    value_node* stored() const noexcept { return static_cast<value_node*>(holder_->stored); }

    void unlock() noexcept {
      if (holder_) change_.unlock_key(*holder_);
      holder_.reset();
    }

   private:
    typename Writer::write& change_;
    std::optional<key_type> absent_key_;
    std::optional<typename Writer::locks::holder> holder_;
  };

  // The key's node, if it is live.
  value_node* use_stored() {
    change_.read_clock();
    if (!change_.is_live(lock_.stored())) return nullptr;
    change_.use(*lock_.stored());
    return lock_.stored();
  }

  template <std::invocable<entry&> F>
  auto call(F& f) {
    const call_frame inside = gate_.enter();
    return f(entry_);
  }

  // In a frame too, since it runs the weigher with the key locked.
  typename entry::change conclude() {
    const call_frame inside = gate_.enter();
    return entry_.conclude();
  }

  void commit() {
    const typename entry::change outcome = conclude();
    if (outcome != entry::change::none) loader_.cancel(lock_.query());
    if (outcome == entry::change::value) {
      store_value();
    } else if (outcome == entry::change::deadline) {
      change_deadline();
    } else if (lock_.stored() != nullptr && !entry_.has_value()) {  // erased, or expired before the call
      change_.with_locked_key(lock_.query(), [&](place at) { change_.erase(at); });
    }
    lock_.unlock();
    change_.finish();
  }

  // Returns the entry's deadline.
  cache_time read_clock() {
    const cache_time deadline = entry_.expires_at();
    change_.read_clock(deadline != never);
    return deadline;
  }

  void store_value() {
    const cache_time deadline = read_clock();
    draft_->set_hash(lock_.query().hash);
    change_.with_locked_key(lock_.query(), [&](place at) { change_.store(at, draft_, deadline); });
  }

  void change_deadline() {
    const cache_time deadline = read_clock();
    if (change_.try_set_end_of_life(*lock_.stored(), deadline) || !entry_.draft_a_copy()) return;
    draft_->set_hash(lock_.query().hash);
    change_.with_locked_key(lock_.query(), [&](place at) { change_.store_copy(at, draft_, deadline); });
  }

  gate<sync>& gate_;
  cache_loader<Writer>& loader_;
  // In this order, so that the key is unlocked before a draft is destroyed or a notice is given.
  typename Writer::write change_;
  typename factory::owner draft_;
  key_lock lock_;
  entry entry_;
};

}  // namespace guira::detail
