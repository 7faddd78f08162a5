// Feeds a user's range to the pipeline of fast/batch.hpp.
#pragma once

#include <guira/detail/api/key_argument.hpp>
#include <guira/detail/fast/batch.hpp>

namespace guira::detail {

template <class Range>
concept is_shallow =
    std::ranges::range<const Range> &&
    std::same_as<std::ranges::range_reference_t<const Range>, std::ranges::range_reference_t<Range>>;

// Many ranges only refer to their elements, and yet do not declare themselves views. One that owns them has a
// destructor, and passes its own constness on to them.
template <class Range>
concept owns_elements = !std::is_trivially_destructible_v<Range> && !is_shallow<Range>;

// Whether a batch may move from the elements of an argument of type Range&&.
template <class Range>
inline constexpr bool gives_up_elements =
    !std::is_reference_v<Range> && !std::ranges::enable_view<std::remove_cv_t<Range>> &&
    !std::ranges::enable_borrowed_range<std::remove_cv_t<Range>> &&
    (owns_elements<Range> || !std::is_copy_constructible_v<std::ranges::range_value_t<Range>>);

// Whether an argument can be hashed without constructing a key that may be costly, or have effects.
template <class K, class Config>
concept hashes_as_it_is =
    std::same_as<std::remove_cvref_t<K>, typename Config::key_type> || stands_for_key<K, Config> ||
    passed_as_string_view<K, Config> ||
    (plain_bytes<typename Config::key_type> && std::convertible_to<K, typename Config::key_type>);

struct whole_element {
  template <class Element>
  GUIRA_INLINE const Element& operator()(const Element& element) const noexcept {
    return element;  // NOLINT(bugprone-return-const-ref-from-parameter): it is used in the same expression
  }
};

struct first_of_pair {
  template <class Pair>
  GUIRA_INLINE const auto& operator()(const Pair& pair) const noexcept {
    return std::get<0>(pair);
  }
};

// See batch::run() for `call` and the result. Looking ahead reads each element twice. So it is not done where
// the range makes its elements on the fly, and that may be costly, or with `MakesOnce` have effects.
template <batch_kind Kind, bool MakesOnce, class KeyOf, table_config Config, std::input_iterator Iterator,
          std::sentinel_for<Iterator> Sentinel, class Call>
std::size_t run_batch(table_state<Config>& table, Iterator&& first, const Sentinel& last, Call call) {
  using element = std::iter_reference_t<Iterator>;
  constexpr bool looks_ahead = hashes_as_it_is<std::invoke_result_t<KeyOf, element>, Config> &&
                               (std::is_reference_v<element> || (!MakesOnce && plain_bytes<element>));
  const auto hash = [](const table_state<Config>& of, const auto& each)
                        GUIRA_INLINE_LAMBDA { return of.keys.hash_of(as_key<Config>(KeyOf()(each))); };
  return batch<Config, batch_kind{Kind.inserts, Kind.through_view, Kind.moves, looks_ahead}, Iterator>::run(
      table, std::forward<Iterator>(first), last, hash, call);
}

struct no_callback {
  void operator()(std::size_t /*position*/) const noexcept {}
};

// Inserts each key, or pair, whose key is absent, and then calls f(position). Returns the number inserted.
// `access` leads to the table as in table_calls.hpp. It is used for each element, so that f runs outside it.
template <bool ThroughView, bool Moves, class Access, std::input_iterator Iterator,
          std::sentinel_for<Iterator> Sentinel, class F>
std::size_t insert_each(Access& access, Iterator&& first, const Sentinel& last, F&& f) {
  using config = typename std::remove_reference_t<decltype(access->state())>::config;
  static_assert(std::invocable<F&, std::size_t>,
                "guira: insert_batch needs a callback that takes (std::size_t position)");
  const auto insert = [&access]<class Element>(Element&& element, auto known) GUIRA_INLINE_LAMBDA {
    if constexpr (config::is_set) {
      return access->insert_at(known, as_key<config>(std::forward<Element>(element)));
    } else {
      constexpr bool builds_value =
          config::template builds_value<decltype(std::get<1>(std::declval<Element>()))>;
      static_assert(builds_value, "guira: the value cannot be constructed from these arguments");
      if constexpr (builds_value) {
        // NOLINTBEGIN(bugprone-use-after-move): each get takes a different member
        return access->insert_at(known, as_key<config>(std::get<0>(std::forward<Element>(element))),
                                 std::get<1>(std::forward<Element>(element)));
        // NOLINTEND(bugprone-use-after-move)
      } else {
        return false;
      }
    }
  };
  const auto call = [&, insert]<class Element>([[maybe_unused]] table_state<config>& table,
                                               [[maybe_unused]] std::size_t position, Element&& element,
                                               auto known) GUIRA_INLINE_LAMBDA {
    if (!insert(std::forward<Element>(element), known)) return false;
    if constexpr (std::invocable<F&, std::size_t> && !std::same_as<std::remove_cvref_t<F>, no_callback>) {
      const frame between = table.gate.enter_between_calls();
      static_cast<void>(f(std::size_t{position}));
    }
    return true;
  };
  table_state<config>& table = access->admit();  // throws on re-entry, even if the batch is empty
  using key_of = std::conditional_t<config::is_set, whole_element, first_of_pair>;
  return run_batch<batch_kind{.inserts = true, .through_view = ThroughView, .moves = Moves}, true, key_of>(
      table, std::forward<Iterator>(first), last, call);
}

}  // namespace guira::detail
