// Lookups, single and batched. A lookup has up to three steps: it checks the home in inline code, then the
// second bucket out of line, and then takes a slow path that handles every case. On a hit, f gets the key and
// the value, or the key alone in a set. If `Locks`, no writer can touch the entry until f returns.
#pragma once

#include <algorithm>
#include <array>
#include <concepts>
#include <cstddef>
#include <type_traits>

#include <guira/detail/access/reader.hpp>

namespace guira::detail {

// A function object that returns a table's reader. It holds only a pointer to the table, so it is cheaper
// than a reader to pass to a function that is not inlined.
template <class Make>
concept reader_maker = table_config<typename std::invoke_result_t<Make>::config>;

template <reader_maker Make>
using config_of = typename std::invoke_result_t<Make>::config;

// Marks a callback that runs none of the user's code. It needs no frame to detect re-entry, and a copy of a
// lock-free entry will do for it.
template <class F>
struct internal_callback : F {};
template <class F>
internal_callback(F) -> internal_callback<F>;

template <class F>
inline constexpr bool is_internal_callback = false;
template <class F>
inline constexpr bool is_internal_callback<internal_callback<F>> = true;

// The type with which a key is passed to a function that is not inlined. Scalars go by value, so that the
// caller can keep them in a register.
template <class K>
using key_parameter = std::conditional_t<scalar<K>, K, const K&>;

template <class K, reader_maker Make, table_config Config, bool Locks>
GUIRA_NOINLINE answer look_away(Make table, shape_stamp stamp, typename bucket<Config>::header_type* home,
                                control_word control, key_parameter<K> key, mixed_hash hash,
                                reading<Config, Locks>& found) {
  return table().look_away(stamp, home, control, key, hash, found);
}

template <class K, reader_maker Make, table_config Config, bool Locks>
GUIRA_NOINLINE bool look_anywhere(Make table, key_parameter<K> key, mixed_hash hash,
                                  const thread_record& thread, reading<Config, Locks>& found) {
  return table().look_anywhere(key, hash, thread, found);
}

template <bool Prefetch, reader_maker Make, class K, table_config Config, bool Locks>
GUIRA_INLINE answer look_quickly(Make table, const bucket_snapshot<Config>& home, const K& key,
                                 mixed_hash hash, reading<Config, Locks>& found) {
  answer result = table().template look_at_home<Prefetch>(home, key, hash, found);
  if (result == answer::maybe_away) [[unlikely]] {
    // If the comparison needs no frame, pass null, so that the frame slot need not be kept in a register.
    reading<Config, Locks> away(Config::lock_free || Config::template compares_plainly<K> ? nullptr
                                                                                          : found.frames());
    result = look_away<K>(table, home.stamp, home.place.header, home.state.control, key, hash, away);
    if (result == answer::hit) found.take(away);
  }
  return result;
}

template <bool Locks, bool Prefetch, reader_maker Make, class K, class F, table_config Config>
GUIRA_INLINE answer read_quickly(Make table, frame_slot* slot, shape_stamp stamp, bucket<Config> place,
                                 const K& key, mixed_hash hash, F& f) {
  const bucket_snapshot<Config> home{stamp, place, place.header->load()};

  reading<Config, Locks> found(slot);
  const answer result = look_quickly<Prefetch>(table, home, key, hash, found);
  if (result == answer::hit) {
    [[maybe_unused]] const auto inside = table().get_gate().template occupy<!is_internal_callback<F>>(slot);
    Config::invoke_on(*found.item(), f);
  }
  return result;
}

template <bool Locks, reader_maker Make, class K, class F>
GUIRA_INLINE bool read_slowly(Make table, const K& key, mixed_hash hash, F& f) {
  const call_frame inside = table().get_gate().enter();
  frame_slot unseen;  // the gate never looks at this slot: the call has a frame already
  reading<config_of<Make>, Locks> found(&unseen);
  if (!look_anywhere<K>(table, key, hash, inside.thread(), found)) return false;
  config_of<Make>::invoke_on(*found.item(), f);
  return true;
}

// Returns whether the key is there.
template <bool Locks, reader_maker Make, class K, class F>
GUIRA_INLINE bool read(Make table, const K& key, F& f) {
  const mixed_hash hash = table().hash_of(key);
  if (frame_slot* const slot = table().get_gate().try_enter()) [[likely]] {
    if (const shape_stamp stamp = table().stamp(); stamp.is_open()) [[likely]] {
      const answer result =
          read_quickly<Locks, true>(table, slot, stamp, table().home_of(stamp, hash), key, hash, f);
      if (result != answer::unsure) [[likely]] {
        return result == answer::hit;
      }
    }
  }
  return read_slowly<Locks>(table, key, hash, f);
}

// Only the first step of read(), which is all inline, on a lock-free entry. Returns `hit` or `miss` if the
// home alone decides the lookup, and otherwise `maybe_away` or `unsure`.
template <reader_maker Make, class K, class F>
GUIRA_INLINE answer read_at_home(Make table, const K& key, internal_callback<F> f) {
  const mixed_hash hash = table().hash_of(key);
  frame_slot* const slot = table().get_gate().try_enter();
  const shape_stamp stamp = table().stamp();
  if (slot == nullptr || !stamp.is_open()) [[unlikely]] {
    return answer::unsure;
  }
  const bucket<config_of<Make>> home = table().home_of(stamp, hash);
  reading<config_of<Make>, false> found(slot);
  const answer result =
      table().template look_at_home<true>({stamp, home, home.header->load()}, key, hash, found);
  if (result == answer::hit) config_of<Make>::invoke_on(*found.item(), f);
  return result;
}

// Works in groups, so that the cache misses of a group overlap. key_at(i) returns the key at index i. f is
// called for each hit in order, with i before its other arguments. Returns the number of hits.
template <bool Locks, reader_maker Make, std::invocable<std::size_t> KeyAt, class F>
std::size_t read_batch(Make table, std::size_t count, KeyAt& key_at, F& f) {
  constexpr std::size_t group = 32;
  std::array<mixed_hash, group> hashes;
  std::array<bucket<config_of<Make>>, group> homes;
  std::size_t hits = 0;
  for (std::size_t start = 0; start < count; start += group) {
    const std::size_t size = std::min(group, count - start);
    const shape_stamp stamp = table().stamp();
    const bool is_quick = stamp.is_open();
    for (std::size_t i = 0; i < size; ++i) {
      hashes[i] = table().hash_of(key_at(start + i));
      if (!is_quick) continue;
      homes[i] = table().home_of(stamp, hashes[i]);
      homes[i].prefetch_header();
    }
    for (std::size_t i = 0; is_quick && i < size; ++i) table().prefetch_entry(stamp, homes[i], hashes[i]);
    // The shape may have changed since `stamp` was read. Each lookup detects that by its usual validation.
    for (std::size_t i = 0; i < size; ++i) {
      auto show = [&](const auto&... entry) GUIRA_INLINE_LAMBDA { f(start + i, entry...); };
      const auto& key = key_at(start + i);
      frame_slot* const slot = is_quick ? table().get_gate().try_enter() : nullptr;
      const answer result =
          slot != nullptr ? read_quickly<Locks, false>(table, slot, stamp, homes[i], key, hashes[i], show)
                          : answer::unsure;
      if (result == answer::unsure) [[unlikely]] {
        hits += read_slowly<Locks>(table, key, hashes[i], show) ? 1U : 0U;
      } else {
        hits += result == answer::hit ? 1U : 0U;
      }
    }
  }
  return hits;
}

}  // namespace guira::detail
