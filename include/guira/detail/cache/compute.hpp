// One call of cache::compute: lock the key, let the callback work on an entry, and store the result.
#pragma once

#include <concepts>
#include <exception>
#include <optional>
#include <type_traits>
#include <utility>

#include <guira/detail/api/kept_key.hpp>
#include <guira/detail/cache/entry.hpp>
#include <guira/detail/cache/loader.hpp>

namespace guira::detail {

template <class Writer>
class cache_compute {
  using key_type = typename Writer::key_type;
  using sync = typename Writer::sync;
  using key_cursor = typename Writer::key_cursor;
  using value_node = typename Writer::value_node;
  using factory = node_factory<key_type, typename Writer::mapped_type, sync>;
  using entry = cache_entry<key_type, typename Writer::mapped_type, sync>;

 public:
  template <class K>
  cache_compute(gate<sync>& gate, Writer& writer, cache_loader<Writer>& loader, const factory& nodes,
                const expiry_rules<sync>& expiry, key_query<K> query)
      : gate_(gate),
        loader_(loader),
        write_(writer),
        lock_(writer, write_, query),
        entry_(nodes, expiry, key_for_drafts(query.key), use_stored(), draft_) {}

  // Returns what f returns, by value. If f throws, nothing changes.
  template <std::invocable<entry&> F>
  auto run(F& f) {
    using result = decltype(call(f));
    if constexpr (std::is_void_v<result>) {
      call(f);
      commit();
    } else if constexpr (std::is_convertible_v<result, result>) {
      result returned = call(f);
      commit();
      return returned;
    } else {
      const commit_on_return afterwards{*this};
      return call(f);
    }
  }

 private:
  // Commits after the return value has been constructed. This is for a result that cannot be moved, and so
  // cannot wait in a local variable.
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
    key_lock(Writer& writer, typename Writer::write& own, key_query<K> wanted) : write_(own) {
      writer.with_key(
          wanted,
          [&](key_cursor at) {
            // Other threads will read the key, and the callback may change the caller's.
            const key_type& key = at.node() != nullptr ? at.node()->key : absent_key_.emplace(wanted.key);
            write_.lock_key(holder_.emplace(wanted.hash, std::addressof(key), at.node()));
          },
          key_queue::respect);
    }
    key_lock(const key_lock&) = delete;
    key_lock& operator=(const key_lock&) = delete;
    ~key_lock() { unlock(); }

    key_query<key_type> query() const noexcept { return {holder_->hash, *holder_->key}; }
    value_node* stored() const noexcept { return static_cast<value_node*>(holder_->stored); }

    void unlock() noexcept {
      if (holder_) write_.unlock_key(*holder_);
      holder_.reset();
    }

   private:
    typename Writer::write& write_;
    std::optional<key_type> absent_key_;
    std::optional<typename Writer::locks::holder> holder_;
  };

  // Returns the key from which drafts are built. That is the lock's key if keys can be copied, because the
  // callback may have moved from the caller's argument.
  template <class K>
  const auto& key_for_drafts(const K& argument) const noexcept {
    if constexpr (std::is_copy_constructible_v<key_type>) {
      return lock_.query().key;
    } else {
      return argument;
    }
  }

  // The key's node, if it is live.
  value_node* use_stored() {
    write_.read_clock();
    if (!write_.is_live(lock_.stored())) return nullptr;
    write_.use(*lock_.stored());
    return lock_.stored();
  }

  template <std::invocable<entry&> F>
  auto call(F& f) {
    const frame inside = gate_.enter();
    return f(entry_);
  }

  // The weigher and the value's copy constructor also run through call(), which refuses re-entry, since the
  // key is still locked.
  void commit() {
    auto conclude = [](entry& changed) { return changed.conclude(); };
    switch (call(conclude)) {
      case entry::outcome::new_value:
        store_value();
        break;
      case entry::outcome::new_deadline:
        change_deadline();
        break;
      case entry::outcome::erased:
        write_key([&](key_cursor at) { write_.erase(at); });
        break;
      case entry::outcome::unchanged:
        if (lock_.stored() != nullptr && !entry_.has_value()) drop_expired();
    }
    lock_.unlock();
    write_.finish();
  }

  // Calls f with the key's bucket locked, after cancelling any load of the key.
  template <std::invocable<key_cursor> F>
  void write_key(F f) {
    if (draft_) {
      if constexpr (!std::is_copy_constructible_v<key_type>) {
        if (!write_.has_key(*draft_, lock_.query())) refuse_changed_key();
      }
      draft_->set_hash(lock_.query().hash);
    }
    write_.with_locked_key(lock_.query(), [&](key_cursor at) {
      loader_.cancel(lock_.query());
      f(at);
    });
  }

  void store_value() {
    write_.read_clock(entry_.expires_at() != never);
    write_key([&](key_cursor at) { write_.store(at, draft_, entry_.expires_at()); });
  }

  void change_deadline() {
    write_.read_clock(true);
    if (lock_.stored()->has_timer()) {
      loader_.cancel(lock_.query());
      if (write_.try_set_end_of_life(*lock_.stored(), entry_.expires_at())) return;
    }
    auto draft_a_copy = [](entry& changed) { return changed.draft_a_copy(); };
    if (call(draft_a_copy))
      write_key([&](key_cursor at) { write_.store_copy(at, draft_, entry_.expires_at()); });
  }

  void drop_expired() {
    write_.with_locked_key(lock_.query(), [&](key_cursor at) { write_.erase(at); });
  }

  gate<sync>& gate_;
  cache_loader<Writer>& loader_;
  // In this order, so that the key is unlocked before a draft is destroyed or a notice is given.
  typename Writer::write write_;
  typename factory::owner draft_;
  key_lock lock_;
  entry entry_;
};

}  // namespace guira::detail
