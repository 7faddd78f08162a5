// Loading: one load of a key among racing callers, whether the key is absent or its value is due for a
// refresh.
//
// The first caller registers its load with the key's bucket locked, and runs its loader under no lock. Later
// callers that miss find the load, and wait for it. A write to the key cancels the load by deregistering it.
// The loading thread then finds its record gone and stores nothing, so the write takes precedence.
#pragma once

#include <cstddef>
#include <cstdint>
#include <exception>
#include <memory>
#include <mutex>
#include <optional>
#include <type_traits>
#include <utility>

#include <guira/detail/cache/factory.hpp>
#include <guira/detail/cache/key_stripe.hpp>
#include <guira/detail/cache/load_waits.hpp>
#include <guira/detail/cache/writer.hpp>

namespace guira::detail {

template <class Load, class Result>
concept loader_of =
    std::is_invocable_r_v<Result, Load&> || std::is_invocable_r_v<Result, Load&, load_context&>;

// A loader that can be called either way, such as the result of std::bind, gets no context.
template <class Result, loader_of<Result> Load>
Result call_loader(Load& load, [[maybe_unused]] load_context& context) {
  if constexpr (std::is_invocable_r_v<Result, Load&>) {
    return load();
  } else {
    return load(context);
  }
}

template <class Writer>
class cache_loader {
  using key_type = typename Writer::key_type;
  using mapped_type = typename Writer::mapped_type;
  using sync = typename Writer::sync;
  using key_cursor = typename Writer::key_cursor;
  using value_node = typename Writer::value_node;
  using factory = node_factory<key_type, mapped_type, sync>;

 public:
  using result = std::optional<mapped_type>;
  using function = function_ref<result(load_context&)>;

  cache_loader(typename Writer::index_type& index, Writer& writer, const factory& nodes,
               const expiry_rules<sync>& expiry, cache_counters<sync>& counters, std::size_t stripe_count)
      : index_(index),
        writer_(writer),
        nodes_(nodes),
        expiry_(expiry),
        counters_(counters),
        loads_(stripe_count) {}

  // Called after a miss. If another caller's load finds nothing, this call returns that empty result only if
  // `may_be_empty`. Otherwise it tries again.
  template <class K>
  GUIRA_NOINLINE result load(key_query<K> missed, function user_loader, bool may_be_empty) {
    const key_type key(missed.key);  // other threads will read it, and the loader may change the caller's
    for (;;) {
      own_load own(*this, {missed.hash, key});
      result stored;
      std::shared_ptr<shared_result> theirs;
      writer_.with_key(own.query(), [&](key_cursor at) {
        if (at.node() != nullptr && !expiry_.is_expired(*at.node())) {
          stored.emplace(std::as_const(at.node()->value));
        } else {
          theirs = own.begin_or_join();
        }
      });
      if (stored) return stored;
      if (!theirs) {
        load_context context(expiry_.default_ttl());
        return complete(own, user_loader(context), context);
      }
      waits_.wait_for(*theirs, own.thread());
      // After a failure the waiters race again, each with its own loader.
      if (theirs->value || (may_be_empty && !theirs->failed)) return theirs->value;
    }
  }

  // Called after a hit on a node that is due for a refresh. The caller protects the node with a hazard
  // pointer. If another thread is already refreshing it, this returns the old value without waiting.
  GUIRA_NOINLINE result refresh(value_node& old, function user_loader) {
    own_load own(*this, detail::query_for_key_of(old));
    std::optional<refresh_claim> claim;
    index_.modify_if_present(old, [&](key_cursor /*at*/) {
      if (!refresh_claim::is_taken(old) && !writer_.is_locked(old) && own.try_begin()) claim.emplace(old);
    });
    if (claim) {
      load_context context(expiry_.default_ttl());
      if (std::optional<result> loaded = unless_it_throws(user_loader, context)) {
        return complete(own, *std::move(loaded), context);
      }
    }
    return result(std::in_place, std::as_const(old.value));
  }

  // Cancels any load of the key. The caller holds the key's bucket lock or its key lock.
  template <class K>
  GUIRA_INLINE void cancel(key_query<K> written) {
    if (!loads_[written.hash].is_empty()) [[unlikely]] {
      cancel_if_under_way(written);
    }
  }

  void cancel_all() noexcept {
    for (stripe& each : loads_.all()) {
      const std::lock_guard lock(each.lock());
      each.remove_all();
    }
  }

 private:
  // The result of a load, for the callers that wait for it. The first waiter allocates it, since most loads
  // have no waiter.
  struct shared_result : load_event<sync> {
    using load_event<sync>::load_event;

    result value;
    bool failed = true;
  };

  struct load_record {
    key_query<key_type> query;
    const thread_record& thread;
    std::shared_ptr<shared_result> for_waiters{};  // guarded by the stripe's lock while registered
    load_record* next = nullptr;
  };

  using stripe = key_stripe<load_record, sync>;

  // A load that this thread may run. However the load ends, it is deregistered and its waiters are woken.
  class own_load {
   public:
    own_load(cache_loader& loader, key_query<key_type> query)
        : loader_(loader), record_{query, loader.index_.get_gate().calling_thread()} {}
    own_load(const own_load&) = delete;
    own_load& operator=(const own_load&) = delete;

    ~own_load() {
      if (!is_under_way_) return;
      loader_.counters_.count_load_failure();
      deregister();
      if (record_.for_waiters) record_.for_waiters->set();
    }

    key_query<key_type> query() const noexcept { return record_.query; }
    const thread_record& thread() const noexcept { return record_.thread; }

    // Returns the result to wait for if the key is already being loaded. Otherwise begins this load and
    // returns null. As for try_begin(), the key's bucket must be locked.
    std::shared_ptr<shared_result> begin_or_join() {
      const std::lock_guard lock(loads().lock());
      load_record* const other = loader_.find(record_.query);
      if (other == nullptr) return begin(), nullptr;
      // Not make_shared, whose tag in libstdc++ would keep a plugin from being unloaded.
      if (!other->for_waiters) other->for_waiters.reset(new shared_result(other->thread));
      return other->for_waiters;
    }

    bool try_begin() {
      const std::lock_guard lock(loads().lock());
      if (loader_.find(record_.query) == nullptr) begin();
      return is_under_way_;
    }

    // Nobody can join the load after this. Returns false if a write has already cancelled it.
    bool deregister() noexcept {
      const std::lock_guard lock(loads().lock());
      return loads().remove(record_);
    }

    void share(const result& loaded) {
      if (shared_result* const shared = record_.for_waiters.get()) {
        if (loaded) shared->value.emplace(*loaded);
        shared->failed = false;
        shared->set();
      }
      is_under_way_ = false;
    }

   private:
    stripe& loads() const noexcept { return loader_.loads_[record_.query.hash]; }

    void begin() noexcept {
      loads().add(record_);
      is_under_way_ = true;
      loader_.counters_.count_load();
    }

    cache_loader& loader_;
    load_record record_;
    bool is_under_way_ = false;
  };

  // While this object lives, the node is not due for a refresh, so other hits take no lock. The destructor
  // makes the node due again, in case the refresh did not replace it.
  class refresh_claim {
   public:
    static bool is_taken(const value_node& old) noexcept { return old.ageing().refresh_time.get() == never; }

    explicit refresh_claim(value_node& old) noexcept : time_(old.ageing().refresh_time), due_(time_.get()) {
      time_.set(never);
    }
    refresh_claim(const refresh_claim&) = delete;
    refresh_claim& operator=(const refresh_claim&) = delete;
    ~refresh_claim() { time_.set(due_); }

   private:
    shared_time<sync>& time_;
    cache_time due_;
  };

  // Under the stripe's lock.
  template <class K>
  load_record* find(key_query<K> wanted) const {
    return loads_[wanted.hash].find([&](const load_record& each) {
      return each.query.hash == wanted.hash && index_.matches(each.query.key, wanted);
    });
  }

  template <class K>
  GUIRA_NOINLINE void cancel_if_under_way(key_query<K> written) {
    const std::lock_guard lock(loads_[written.hash].lock());
    if (load_record* const found = find(written)) loads_[written.hash].remove(*found);
  }

  static std::optional<result> unless_it_throws(function user_loader, load_context& context) {
    GUIRA_TRY {
      return std::optional<result>(std::in_place, user_loader(context));
    } GUIRA_CATCH(...) {
      if (!std::current_exception()) GUIRA_RETHROW;  // not a C++ exception: the thread is being cancelled
      return std::nullopt;
    }
  }

  // Stores the result unless a write has cancelled the load, and passes it to the waiters. An empty result
  // erases the value that was being refreshed, if any.
  result complete(own_load& own, result loaded, const load_context& context) {
    const bool expires = context.ttl_ != for_ever;
    typename factory::owner fresh;
    if (loaded) {
      fresh = nodes_.make(expires, own.query().key, std::as_const(*loaded));
      fresh->set_hash(own.query().hash);
      nodes_.weigh(*fresh);
    }
    typename Writer::write own_write(writer_);
    writer_.with_key(own.query(), [&](key_cursor at) {
      const cache_time now = own_write.read_clock(loaded && expires);
      if (!own.deregister()) return;
      if (loaded) {
        own_write.store(at, fresh, deadline_after(now, context.ttl_));
      } else {
        own_write.erase(at);
      }
    });
    own.share(loaded);  // before the notices, since a listener may ask for this key
    own_write.finish();
    return loaded;
  }

  typename Writer::index_type& index_;
  Writer& writer_;
  const factory& nodes_;
  const expiry_rules<sync>& expiry_;
  cache_counters<sync>& counters_;
  const shards<stripe, sync> loads_;
  wait_graph<sync> waits_;
};

}  // namespace guira::detail
