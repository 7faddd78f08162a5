#pragma once

#include <initializer_list>
#include <optional>

#include <guira/detail/api/accumulator.hpp>
#include <guira/detail/api/compute_entry.hpp>
#include <guira/detail/api/container.hpp>

namespace guira::detail {

// The calls of a map and of its lock_all() view. A static_assert catches each misuse, and `if constexpr` then
// leaves out the code that would not compile, so that the user sees only that one error.
template <table_access Access>
class map_calls : public table_calls<Access> {
  using base = table_calls<Access>;
  using config = typename base::config;
  using cursor = typename base::cursor;
  using Key = typename config::key_type;
  using T = typename config::mapped_type;

  template <class... Args>
  static constexpr bool builds_value = config::template builds_value<Args...>;

 public:
  using mapped_type = T;

  // Returns a copy of the value, if the key is present.
  template <class K = Key>
  [[nodiscard]] GUIRA_INLINE std::optional<T> find(const K& key) const {
    static_assert(std::is_copy_constructible_v<T>, "guira: find returns a copy, and T has none. Use visit");
    std::optional<T> result;  // in an inner block, GCC would move it once more on return
    if constexpr (std::is_copy_constructible_v<T> && config::optimistic) {
      // Without `result`, which GCC would keep in memory and copy from there, stalling the processor.
      object_slot<std::remove_const_t<T>> found;
      const auto copy = [&](const Key& /*key*/, const T& value)
                            GUIRA_INLINE_LAMBDA { std::construct_at(found.load(), value); };
      return look_up<Access::is_view>(table_->state(), as_key<config>(key), internal_callback{copy})
                 ? std::optional<T>(std::in_place, std::as_const(found.entry()))
                 : std::optional<T>();
    } else if constexpr (std::is_copy_constructible_v<T>) {
      const auto copy = [&](const Key& /*key*/, const T& value)
                            GUIRA_INLINE_LAMBDA { result.emplace(value); };
      if constexpr (std::is_trivially_copy_constructible_v<T>) {
        look_up<Access::is_view>(table_->state(), as_key<config>(key), internal_callback{copy});
      } else {
        look_up<Access::is_view>(table_->state(), as_key<config>(key), copy);
      }
      return result;
    } else {
      unreachable();
    }
  }

  // Calls f(const T&) if the key is present, and returns whether it was. No other thread can change or
  // erase the entry while f runs.
  template <class K = Key, class F>
  GUIRA_INLINE bool visit(const K& key, F&& f) const {
    static_assert(std::invocable<F&, const T&>, "guira: visit needs a callback that takes (const T&)");
    return look_up<Access::is_view>(table_->state(), as_key<config>(key),
                                    [&](const Key& /*key*/, const T& value) GUIRA_INLINE_LAMBDA {
                                      if constexpr (std::invocable<F&, const T&>) static_cast<void>(f(value));
                                    });
  }

  // These three return whether the key was new. The first two leave their arguments untouched if it was not.
  template <class K = Key, class V = T>
  bool insert(K&& key, V&& value) {
    return try_emplace(std::forward<K>(key), std::forward<V>(value));
  }

  template <class K = Key, class... Args>
  bool try_emplace(K&& key, Args&&... args) {
    static_assert(builds_value<Args...>, "guira: the value cannot be constructed from these arguments");
    if constexpr (builds_value<Args...>) {
      return table_->insert(as_key<config>(std::forward<K>(key)), std::forward<Args>(args)...);
    } else {
      unreachable();
    }
  }

  template <class K = Key, class V = T>
  bool insert_or_assign(K&& key, V&& value) {
    const auto assign = [&](cursor& present) GUIRA_INLINE_LAMBDA {
      if constexpr (std::is_assignable_v<T&, V> && !scalar<T>) {
        present.value() = std::forward<V>(value);
      } else if constexpr (builds_value<V>) {
        present.replace_value(std::forward<V>(value));
      }
    };
    auto&& wanted = as_key<config>(std::forward<K>(key));
    return write_key(table_->state(), wanted, emplace_or<decltype(wanted), V>(assign, wanted, value));
  }

  // Calls f(T&) if the key is present, and returns whether it was.
  template <class K = Key, class F>
  GUIRA_INLINE bool update(const K& key, F&& f) {
    static_assert(std::invocable<F&, T&>, "guira: update needs a callback that takes (T&)");
    static_assert(!loses_writes<F, T, T&>,
                  "guira: update's callback would change only a copy. Take (T&) and assign to it, or use "
                  "visit to read");
    return write_key<intent::change>(table_->state(), as_key<config>(key),
                                     [&](cursor& entry) GUIRA_INLINE_LAMBDA {
                                       if constexpr (std::invocable<F&, T&>) {
                                         if (entry.found()) static_cast<void>(f(entry.value()));
                                       }
                                       return entry.found();
                                     });
  }

  // Calls f(T&) if the key is present, and otherwise inserts T(args...). Returns whether the key was new.
  template <class K = Key, class F, class... Args>
  GUIRA_INLINE bool upsert(K&& key, F&& f, Args&&... args) {
    static_assert(std::invocable<F&, T&>, "guira: upsert needs a callback that takes (T&)");
    static_assert(!loses_writes<F, T, T&>,
                  "guira: upsert's callback would change only a copy. Take (T&) and assign to it");
    const auto change = [&](cursor& present) GUIRA_INLINE_LAMBDA {
      if constexpr (std::invocable<F&, T&>) static_cast<void>(f(present.value()));
    };
    auto&& wanted = as_key<config>(std::forward<K>(key));
    return write_key(table_->state(), wanted, emplace_or<decltype(wanted), Args...>(change, wanted, args...));
  }

  // Returns a copy of the value, after inserting make() if the key is absent. If several threads race to
  // insert the key, only one of them calls make().
  template <class K = Key, class Make>
  T find_or_insert(K&& key, Make&& make) {
    constexpr bool makes_value = requires { T(make()); };
    static_assert(std::is_copy_constructible_v<T>,
                  "guira: find_or_insert returns a copy, and T has none. Use compute");
    static_assert(makes_value,
                  "guira: find_or_insert needs a callback that takes nothing and returns the value");
    if constexpr (std::is_copy_constructible_v<T> && makes_value) {
      auto&& wanted = as_key<config>(std::forward<K>(key));
      if (std::optional<T> present = find(wanted)) return *std::move(present);
      return write_key(table_->state(), wanted, [&](cursor& entry) GUIRA_INLINE_LAMBDA -> T {
        if (!entry.found()) {
          kept_key<config, decltype(wanted)> kept(wanted, entry);
          auto&& made = make();
          entry.emplace_absent(kept.release(), std::forward<decltype(made)>(made));
        }
        return entry.entry().second;
      });
    } else {
      unreachable();
    }
  }

  // Calls f(auto& entry) exactly once, and returns what f returns. See compute_entry.
  template <class K = Key, class F>
  auto compute(K&& key, F&& f) {
    auto&& wanted = as_key<config>(std::forward<K>(key));
    using entry = compute_entry<single_place<config, decltype(wanted)>>;
    static_assert(std::invocable<F&, entry&>, "guira: compute needs a callback that takes (auto& entry)");
    if constexpr (std::invocable<F&, entry&>)
      return write_key(table_->state(), wanted, with_entry<decltype(wanted)>(wanted, f));
  }

  // Calls f(auto& entry_a, auto& entry_b) exactly once, as one atomic step on both keys, and returns what f
  // returns. If the keys are equal, both arguments refer to the same entry.
  template <class A = Key, class B = Key, class F>
  auto compute(A&& a, B&& b, F&& f) {
    auto&& key_a = as_key<config>(std::forward<A>(a));
    auto&& key_b = as_key<config>(std::forward<B>(b));
    using entry = compute_entry<paired_place<config, decltype(key_a), decltype(key_b)>>;
    static_assert(std::invocable<F&, entry&, entry&>,
                  "guira: compute on two keys needs a callback that takes (auto& entry_a, auto& entry_b)");
    if constexpr (std::invocable<F&, entry&, entry&>) {
      return write_pair(table_->state(), key_a, key_b,
                        [&](pair_cursor<config>& held_a, pair_cursor<config>& held_b) GUIRA_INLINE_LAMBDA {
                          kept_key<config, decltype(key_a)> kept_a(key_a, held_a);
                          kept_key<config, decltype(key_b)> kept_b(key_b, held_b);
                          entry entry_a({held_a, held_b, kept_a, kept_b, true});
                          entry entry_b({held_b, held_a, kept_a, kept_b, false});
                          return f(entry_a, &held_b == &held_a ? entry_a : entry_b);
                        });
    }
  }

  // Erases the key if predicate(const T&) is true. Returns whether it did.
  template <class K = Key, class Predicate>
  bool erase_if(const K& key, Predicate&& predicate) {
    static_assert(std::predicate<Predicate&, const T&>, "guira: erase_if needs a test that takes (const T&)");
    return write_key<intent::change>(table_->state(), as_key<config>(key),
                                     [&](cursor& entry) GUIRA_INLINE_LAMBDA {
                                       if constexpr (std::predicate<Predicate&, const T&>) {
                                         if (!entry.found() || !predicate(entry.entry().second)) return false;
                                       }
                                       entry.erase();
                                       return true;
                                     });
  }

  // Erases the key and moves its value out.
  template <class K = Key>
  std::optional<T> extract(const K& key) {
    static_assert(std::is_move_constructible_v<T>, "guira: extract moves the value out, and T cannot move");
    std::optional<T> result;
    if constexpr (std::is_move_constructible_v<T>) {
      write_key<intent::change>(table_->state(), as_key<config>(key), [&](cursor& entry) GUIRA_INLINE_LAMBDA {
        if (entry.found()) move_out(entry.value(), result);
        entry.erase();
      });
      return result;
    } else {
      unreachable();
    }
  }

  // Calls f(std::size_t position, const T&) for each key that is present, in the order of `keys`. Returns the
  // number of hits.
  template <std::ranges::random_access_range Keys = std::initializer_list<Key>, class F>
  std::size_t find_batch(Keys&& keys, F&& f) const {
    static_assert(std::invocable<F&, std::size_t, const T&>,
                  "guira: find_batch needs a callback that takes (std::size_t position, const T&)");
    return this->visit_batch(keys, [&](std::size_t index, const Key& /*key*/, const T& value) {
      if constexpr (std::invocable<F&, std::size_t, const T&>) static_cast<void>(f(index, value));
    });
  }

  // Inserts each pair whose key is absent, in order, and returns the number inserted. After each insert it
  // calls f(std::size_t position), with no lock held.
  template <std::ranges::input_range Pairs = std::initializer_list<std::pair<const Key, T>>,
            class F = no_callback>
  std::size_t insert_batch(Pairs&& pairs, F&& f = {}) {
    return this->insert_range(std::forward<Pairs>(pairs), f);
  }

  // Calls f(std::size_t position, auto& entry) for each key, in order, each time as one compute().
  template <std::ranges::random_access_range Keys = std::initializer_list<Key>, class F>
  void compute_batch(Keys&& keys, F&& f) {
    constexpr batch_kind kind{
        .inserts = true, .through_view = Access::is_view, .moves = gives_up_elements<Keys>};
    using element = std::conditional_t<kind.moves, std::ranges::range_rvalue_reference_t<Keys>,
                                       std::ranges::range_reference_t<Keys>>;
    using argument = decltype(as_key<config>(std::declval<element>()))&&;
    using entry = compute_entry<single_place<config, argument>>;
    static_assert(std::invocable<F&, std::size_t, entry&>,
                  "guira: compute_batch needs a callback that takes (std::size_t position, auto& entry)");
    if constexpr (std::invocable<F&, std::size_t, entry&>) {
      const auto compute_one = [&f](table_state<config>& table, std::size_t position, element&& key,
                                    auto known) GUIRA_INLINE_LAMBDA {
        const auto with_position = [&f, position](entry& place) GUIRA_INLINE_LAMBDA {
          static_cast<void>(f(std::size_t{position}, place));
        };
        argument wanted = as_key<config>(std::forward<element>(key));
        write_key(table, wanted, with_entry<argument>(wanted, with_position), known);
        return true;
      };
      run_batch<kind, false, whole_element>(table_->admit(), range_begin(keys), range_end(keys), compute_one);
    }
  }

  // Returns an object for one thread, whose add(key, value) is a faster upsert(): it collects values,
  // combines those of equal keys with combine(T& into, T&& more), and writes them in batches. See
  // accumulator.
  template <class Combine = add_into>
  [[nodiscard]] detail::accumulator<Access, Combine> accumulator(Combine combine = {}) & {
    return {table_, std::move(combine)};
  }

  // The next three calls are scans. Other threads may use the map during a scan, which visits exactly once
  // each entry that is present throughout.
  //
  // Calls f(const Key&, const T&) on each entry. If f returns false, the scan ends.
  template <class F>
  void for_each(F&& f) const {
    static_assert(std::invocable<F&, const Key&, const T&>,
                  "guira: for_each needs a callback that takes (const Key&, const T&)");
    if constexpr (std::invocable<F&, const Key&, const T&>) this->visit_each(f);
  }

  // Calls f(const Key&, T&) on each entry. If f returns false, the scan ends.
  template <class F>
  void update_each(F&& f) {
    static_assert(std::invocable<F&, const Key&, T&>,
                  "guira: update_each needs a callback that takes (const Key&, T&)");
    static_assert(!loses_writes<F, T, const Key&, T&>,
                  "guira: update_each's callback would change only a copy. Take (const Key&, T&) and assign "
                  "to it, or use for_each to read");
    if constexpr (std::invocable<F&, const Key&, T&>) {
      table_->modify_each([&](cursor& entry)
                              GUIRA_INLINE_LAMBDA { return goes_on(f, entry.key(), entry.value()); });
    }
  }

  // Erases each entry for which predicate(const Key&, const T&) is true. Returns the number erased.
  template <class Predicate>
  std::size_t erase_if(Predicate&& predicate) {
    static_assert(std::predicate<Predicate&, const Key&, const T&>,
                  "guira: erase_if on the whole map needs a test that takes (const Key&, const T&)");
    if constexpr (std::predicate<Predicate&, const Key&, const T&>) return this->erase_each(predicate);
    return 0;
  }

 protected:
  using base::base;
  using base::table_;

 private:
  // It never copies, since a type such as deque<unique_ptr> only claims that it can be copied. A move
  // constructor that throws may have taken part of the value, so assignment is preferred if that cannot
  // throw.
  GUIRA_INLINE static void move_out(T& value, std::optional<T>& empty) {
    if constexpr (!std::is_nothrow_move_constructible_v<T> && std::is_default_constructible_v<T> &&
                  std::is_nothrow_move_assignable_v<T>) {
      empty.emplace() = std::move(value);
    } else {
      empty.emplace(std::move(value));
    }
  }

  // The callback of a write that passes a compute_entry to f. K is the type with which to forward the key.
  template <class K, class F>
  GUIRA_INLINE static auto with_entry(std::remove_reference_t<K>& key, F& f) {
    return [&](cursor& held) GUIRA_INLINE_LAMBDA {
      kept_key<config, K> kept(key, held);
      compute_entry<single_place<config, K>> place({held, kept});
      return f(place);
    };
  }

  // The callback of a write that inserts T(args...) if the key is absent, and returns whether it did.
  template <class K, class... Args, std::invocable<cursor&> IfPresent>
  GUIRA_INLINE static auto emplace_or(IfPresent if_present, std::remove_reference_t<K>& key,
                                      std::remove_reference_t<Args>&... args) {
    static_assert(builds_value<Args...>, "guira: the value cannot be constructed from these arguments");
    return [&, if_present](cursor& entry) GUIRA_INLINE_LAMBDA {
      if (entry.found()) return if_present(entry), false;
      if constexpr (builds_value<Args...>)
        entry.emplace_absent(std::forward<K>(key), std::forward<Args>(args)...);
      return true;
    };
  }
};

template <class Key, class T, class Hash, class KeyEqual, class Allocator, tuning Tuning = default_tuning>
using basic_map = container<map_calls, table<Key, T, Hash, KeyEqual, Allocator, Tuning>>;

}  // namespace guira::detail
