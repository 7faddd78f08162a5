// What map::accumulator() returns. It queues values and combines those of equal keys, so that a hot key
// seldom touches memory that threads share. When the queue is full, it goes into the map as one batch.
#pragma once

#include <guira/detail/api/pending_values.hpp>
#include <guira/detail/api/queue_plan.hpp>
#include <guira/detail/api/table_calls.hpp>

namespace guira::detail {

struct add_into {
  template <class T, class More>
    requires requires(T& into, More&& more) { into += std::forward<More>(more); }
  GUIRA_INLINE void operator()(T& into, More&& more) const {
    into += std::forward<More>(more);
  }
};

[[noreturn]] GUIRA_COLD inline void end_for_lost_values(const char* cause) noexcept {
  std::fprintf(stderr,
               "guira: an accumulator is being destroyed, and cannot write its values to the map: %s\n",
               cause);
  std::terminate();
}

template <table_access Access, class Combine>
  requires std::is_object_v<Combine>
class accumulator {
  using config = typename Access::table_type::config;
  using Key = typename config::key_type;
  using T = std::remove_const_t<typename config::mapped_type>;
  using state = table_state<config>;
  using pending = pending_values<config>;
  using item = typename pending::item;

  static constexpr bool can_combine = std::invocable<Combine&, typename config::mapped_type&, T>;
  static_assert(
      can_combine || !std::same_as<Combine, add_into>,
      "guira: these values have no +=. Pass accumulator() a callback that takes (T& into, T&& more)");
  static_assert(can_combine || std::same_as<Combine, add_into>,
                "guira: accumulator needs a callback that takes (T& into, T&& more)");
  static_assert(
      !loses_writes<Combine, T, T&, T&&> && !returns_the_result<Combine, T>,
      "guira: accumulator's callback would change only a copy. Take (T& into, T&& more) and assign to into");

 public:
  accumulator(Access& table, Combine combine)
      : access_(&table), table_(&table->admit()), combine_(std::move(combine)), pending_(table_->allocator) {}

  accumulator(accumulator&& other) noexcept(std::is_nothrow_move_constructible_v<Combine>)
      : access_(other.access_),
        table_(other.table_),
        combine_(std::move(other.combine_)),
        pending_(std::move(other.pending_)),
        plan_(std::exchange(other.plan_, {})) {}

  // Flushes this one first. A lambda cannot be assigned, so the whole object is made anew.
  // NOLINTNEXTLINE(performance-noexcept-move-constructor)
  accumulator& operator=(accumulator&& other)
    requires std::is_nothrow_move_constructible_v<Combine>
  {
    if (this == &other) return *this;
    write_pending();
    std::destroy_at(this);
    return *std::construct_at(this, std::move(other));
  }

  ~accumulator() {
    GUIRA_TRY {
      write_pending();
    } GUIRA_CATCH(...) {
      end_for_lost_values(message_of_exception());
    }
  }

  // In the end, as upsert(): an absent key gets the value, and a present one combine(T& into, T&& more). If
  // this throws, the earlier values are all in the map or still here, and this one is in neither.
  template <class K = Key, class V = T>
  GUIRA_INLINE void add(K&& key, V&& value) {
    static_assert(config::template builds_value<V>,
                  "guira: the value cannot be constructed from these arguments");
    if constexpr (can_combine && config::template builds_value<V>) {
      // Keys mostly come from an array, and this takes them faster than the processor's own prefetching
      // supplies them. For any other key it is harmless.
      if constexpr (std::is_lvalue_reference_v<K> && std::is_object_v<std::remove_reference_t<K>>)
        prefetch_beyond(std::addressof(key), 16 * cache_line);
      auto&& wanted = as_key<config>(std::forward<K>(key));
      using argument = decltype(wanted);
      if constexpr (is_narrowed<std::remove_cvref_t<argument>>) {
        add(static_cast<Key>(wanted), std::forward<V>(value));
      } else if constexpr (pending::template takes<argument> && pending::keeps_text) {
        queue(typename pending::key_type(wanted), std::forward<V>(value));
      } else if constexpr (pending::template takes<argument>) {
        queue(std::forward<argument>(wanted), std::forward<V>(value));
      } else {
        write_pending();  // for the order of the key's values
        write_now(std::forward<argument>(wanted), std::forward<V>(value));
      }
    }
  }

  // Writes every value to the map. If it throws, the rest are still here, and it can be called again.
  void flush() {
    admit();
    write_pending();
  }

 private:
  using method = queue_plan::method;

  template <class K>
  static constexpr bool runs_users_code = !(config::template compares_plainly<std::remove_cvref_t<K>> &&
                                            number<T> && std::same_as<Combine, add_into>);
  static constexpr bool sums_integers = !runs_users_code<Key> && integer<T> && number<Key>;

  template <class K, class V>
  GUIRA_INLINE void queue(K&& key, V&& value) {
    if (GUIRA_RARE(plan_.current() != method::usual || is_too_long(key))) {
      if constexpr (sums_integers && number<std::remove_cvref_t<V>>) {
        if (GUIRA_LIKELY(plan_.current() == method::unbranched && !pending_.is_full())) {
          wait_for_view();
          table_->gate.refuse_reentry();
          plan_.count_combined(pending_.add_up(key, table_->keys.hash_of(key), static_cast<T>(value)));
          return;
        }
      }
      if constexpr (scalar<std::remove_cvref_t<K>>) {
        // Inline, since a call would add a fifth to so quick a write.
        if (GUIRA_LIKELY(plan_.try_at_once()))
          return write<intent::any>((*access_)->state(), key, std::forward<K>(key), std::forward<V>(value),
                                    nullptr);
      }
      if (is_too_long(key) || plan_.current() == method::at_once)
        return write_now(copy_if_scalar<K>(key), copy_if_scalar<V>(value));
    }
    wait_for_view();
    const mixed_hash hash = table_->keys.hash_of(key);
    {
      [[maybe_unused]] const auto inside =
          table_->gate.template occupy<runs_users_code<K>>(&table_->gate.refuse_reentry().slot);
      if (T* const earlier = pending_.find(table_->keys, key, hash)) {
        combine_into(*earlier, std::forward<V>(value));
        plan_.count_combined(1);
        return;
      }
      if (GUIRA_LIKELY(!pending_.is_full()))
        return pending_.push(std::forward<K>(key), hash, std::forward<V>(value));
    }
    if constexpr (Access::is_view) {
      // The arguments may refer to entries, which the queue's inserts may move.
      object_slot<std::pair<Key, T>> own;
      own.construct(pending_.allocator(), std::forward<K>(key), std::forward<V>(value));
      const scope_exit spent([&] { own.destroy(pending_.allocator()); });
      make_room();
      push_or_write(typename pending::key_type(std::move(own.entry().first)), hash,
                    std::move(own.entry().second));
    } else {
      make_room();
      push_or_write(copy_if_scalar<K>(key), hash, copy_if_scalar<V>(value));
    }
  }

  template <class K, class V>
  GUIRA_NOINLINE void push_or_write(K&& key, mixed_hash hash, V&& value) {
    if (plan_.current() == method::at_once) return write_now(std::forward<K>(key), std::forward<V>(value));
    pending_.push(std::forward<K>(key), hash, std::forward<V>(value));
  }

  GUIRA_INLINE void wait_for_view() {
    if (GUIRA_RARE(!Access::is_view && table_->gate.is_closed())) admit();
  }
  GUIRA_NOINLINE void admit() { (*access_)->admit(); }

  // For a call that is not inlined, so that the caller's scalars can stay in registers.
  template <class U>
  GUIRA_INLINE static std::conditional_t<scalar<std::remove_cvref_t<U>>, std::remove_cvref_t<U>, U&&>
  copy_if_scalar(std::remove_reference_t<U>& argument) noexcept {
    return static_cast<U&&>(argument);
  }

  // Such a key is never queued, so its values keep their order.
  template <class K>
  GUIRA_INLINE static bool is_too_long([[maybe_unused]] const K& key) noexcept {
    if constexpr (pending::keeps_text) return key.size() > pending::longest_text;
    return false;
  }

  template <class Into, class V>
  GUIRA_INLINE void combine_into(Into& into, V&& value) {
    if constexpr (std::same_as<V, T>) {
      static_cast<void>(combine_(into, std::forward<V>(value)));
    } else {
      object_slot<T> more;
      more.construct(pending_.allocator(), std::forward<V>(value));
      const scope_exit spent([&]() GUIRA_INLINE_LAMBDA { more.destroy(pending_.allocator()); });
      static_cast<void>(combine_(into, std::move(more.entry())));
    }
  }

  // `key` is compared, and an equal `new_key` inserted.
  template <intent Intent, class K, class NewKey, class V>
  GUIRA_INLINE void write(state& table, const K& key, NewKey&& new_key, V&& value,
                          const located_key<typename config::sync>* known) {
    const auto upsert = [&](cursor<config>& entry) GUIRA_INLINE_LAMBDA {
      if (entry.found()) return combine_into(entry.value(), std::forward<V>(value));
      entry.emplace_absent(std::forward<NewKey>(new_key), std::forward<V>(value));
    };
    write_key<Intent>(table, key, upsert, known);
  }

  template <class K, class V>
  GUIRA_NOINLINE void write_now(K&& key, V&& value) {
    if constexpr (pending::template takes<K>) {
      if (plan_.current() == method::at_once && !plan_.try_at_once()) end_slice();
    }
    write<intent::any>((*access_)->state(), key, std::forward<K>(key), std::forward<V>(value), nullptr);
  }

  GUIRA_NOINLINE void write_pending() {
    if constexpr (can_combine && pending::template takes<Key>) {
      if (pending_.size() == 0) return;
      std::size_t written = 0;
      const scope_exit afterwards([&] { pending_.pop(written); });
      const auto hash_of = []([[maybe_unused]] const state& table, item& each) GUIRA_INLINE_LAMBDA {
        if constexpr (config::keeps_hashes) {
          return each.hash;
        } else {
          return table.keys.hash_of(each.slot.entry().first);
        }
      };
      const auto write_one = [this, &written](state& table, std::size_t position, item& each,
                                              auto known) GUIRA_INLINE_LAMBDA {
        this->template write<intent::upsert>(table, each.slot.entry().first, pending::key_to_insert(each),
                                             std::move(each.slot.entry().second), known);
        written = position + 1;
        return true;
      };
      batch<config, batch_kind{.inserts = true, .through_view = Access::is_view}, item*>::run(
          (*access_)->state(), pending_.begin(), pending_.end(), hash_of, write_one);
    }
  }

  // The queue must be empty. It grows fourfold, each time that it has taken enough values to pay for that.
  bool grow_if_due() {
    const std::size_t capacity = pending_.capacity();
    const std::size_t wanted = capacity == 0 ? pending::most_items / 64 : 4 * capacity;
    if (!plan_.has_paid_for(capacity) || wanted > pending::most_items) return false;
    pending_.reallocate(wanted);
    plan_.note_new_queue();
    return true;
  }

  GUIRA_NOINLINE static std::uint32_t pauses() noexcept { return config::sync::this_thread().pauses; }

  GUIRA_COLD void end_slice() {
    if (plan_.next_slice(pauses())) return;
    grow_if_due();
    pending_.use_index(true);
    plan_.resume();
  }

  GUIRA_NOINLINE void make_room() {
    const std::size_t queued = pending_.size();
    write_pending();
    const queue_plan::fill last = plan_.end_fill(queued, pending_.uses_index());
    if (grow_if_due()) return;
    const bool has_misses = table_->is_large(table_->buckets.stamp());
    pending_.use_index(plan_.choose(last, pending_.capacity(), has_misses, sums_integers, pauses()));
  }

  Access* access_;
  state* table_;
  GUIRA_NO_UNIQUE_ADDRESS Combine combine_;  // first, so that a move that throws takes no values
  pending pending_;
  queue_plan plan_;
};

}  // namespace guira::detail
