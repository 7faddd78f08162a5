// A bucket's header, which holds its fingerprints, its away bits, its lock and its version: see layout.hpp.
#pragma once

#include <guira/detail/engine/addressing.hpp>
#include <guira/detail/engine/layout.hpp>
#include <guira/detail/engine/visible_readers.hpp>
#include <guira/detail/platform/probe.hpp>

namespace guira::detail {

// Calls f with the index of each set bit.
template <std::invocable<unsigned> F>
GUIRA_INLINE void for_each_bit(unsigned mask, F&& f) {
  for (; mask != 0; mask &= mask - 1) f(lowest_index(mask));
}

// A copy of a header. Sets of slots and of neighbours are bit masks.
struct bucket_state {
  const bucket_layout* layout;
  control_word control;
  std::uint64_t tags;

  static bucket_state empty(const bucket_layout& layout) noexcept {
    return {&layout, layout.one_version | bits::none_away | bits::unlocked, 0};
  }

  GUIRA_INLINE bool is_unlocked() const noexcept { return (control & bits::unlocked) != 0; }
  GUIRA_INLINE bool is_biased() const noexcept { return (control & layout->biased) != 0; }
  GUIRA_INLINE bool has_most_readers() const noexcept { return (~control & layout->readers) == 0; }

  // Whether the header shows no writer, reader or waiter. A biased bucket may still have readers, since they
  // do not write to the header.
  GUIRA_INLINE bool is_idle() const noexcept {
    return (control & (bits::unlocked | bits::awaited | layout->readers)) == bits::unlocked;
  }

  // Whether the bucket is unlocked, and has no entry of its own anywhere, and no guest.
  GUIRA_INLINE bool is_unused() const noexcept {
    constexpr control_word wanted = bits::unlocked | bits::none_away;
    const control_word fingerprints = ~control_word{0} << 8 * layout->first_tag_byte;
    return (((control ^ wanted) & (wanted | bits::spilled | fingerprints)) | tags) == 0;
  }

  // For optimistic entries: idle and not biased, with no key away, and a version that does not wrap next.
  GUIRA_INLINE bool is_settled() const noexcept {
    constexpr control_word wanted = bits::unlocked | bits::none_away;
    return ((static_cast<std::uint32_t>(control) ^ wanted) & (wanted | layout->transient)) == 0 &&
           ((control + layout->one_version) & layout->versions) != 0;
  }

  GUIRA_INLINE bool has_version_of(control_word other) const noexcept {
    return ((control ^ other) & ~layout->transient) == 0;
  }
  GUIRA_INLINE control_word as_locked() const noexcept {
    return control & ~(bits::unlocked | bits::none_away | layout->reads);
  }

  // matching_bytes() has a bit for each byte of the header, and not for each slot. That saves the fast paths
  // a shift: see bucket::at_byte().
  GUIRA_INLINE unsigned matches(mixed_hash hash) const noexcept { return as_slots(matching_bytes(hash)); }
  GUIRA_INLINE unsigned matching_bytes(mixed_hash hash) const noexcept {
    return match_nonzero_byte<mixed_hash::tag_byte_index>(control, tags, hash.bits) &
           layout->all_slots << layout->first_tag_byte;
  }

  GUIRA_INLINE unsigned free_slots() const noexcept { return as_slots(match_bytes(control, tags, 0)); }
  GUIRA_INLINE unsigned occupied_slots() const noexcept { return free_slots() ^ layout->all_slots; }

  // The occupied slots whose fingerprints select this neighbour, whether their keys are at home or guests.
  unsigned slots_selecting(unsigned neighbour) const noexcept {
    constexpr std::uint64_t high_halves = 0xf0f0f0f0f0f0f0f0;
    const auto half = static_cast<std::uint8_t>(neighbour << 4);
    return as_slots(match_bytes(control & high_halves, tags & high_halves, half)) & occupied_slots();
  }

  // A hash that has this slot's fingerprint, and zero in all its other bits.
  mixed_hash fingerprint_at(unsigned index) const noexcept {
    const unsigned byte = layout->first_tag_byte + index;
    return {((byte < 8 ? control : tags) >> byte % 8 * 8 & 0xff) << 8 * mixed_hash::tag_byte_index};
  }

  // The slot must be free.
  GUIRA_INLINE void occupy(std::size_t index, mixed_hash hash) noexcept {
    put_nonzero_byte<mixed_hash::tag_byte_index>(control, tags, hash.bits, layout->first_tag_byte + index);
  }
  GUIRA_INLINE void vacate(std::size_t index) noexcept {
    const byte_mask& byte = byte_masks[layout->first_tag_byte + index];
    control &= ~byte.words[0];
    tags &= ~byte.words[1];
  }

  // Removes the fingerprints of the slots in `leaving`. Returns the header of a new bucket that has those
  // fingerprints and the same flags.
  bucket_state split_off(unsigned leaving) noexcept {
    const unsigned bytes = leaving << layout->first_tag_byte;
    const bucket_state gone{layout, control & whole_bytes(bytes & 0xff), tags & whole_bytes(bytes >> 8)};
    control ^= gone.control;
    tags ^= gone.tags;
    constexpr control_word flags = bits::none_away | bits::spilled | bits::unlocked;
    return {layout, gone.control | layout->one_version | (control & flags), gone.tags};
  }

  GUIRA_INLINE unsigned away() const noexcept {
    return ~static_cast<std::uint32_t>(control) >> bits::first_away;
  }
  GUIRA_INLINE bool may_be_away(mixed_hash hash) const noexcept {
    return (static_cast<std::uint32_t>(control) >> (hash.neighbour() | bits::first_away) & 1) == 0;
  }
  void add_away(unsigned neighbours) noexcept { control &= ~(control_word{neighbours} << bits::first_away); }
  void clear_away(unsigned neighbour) noexcept {
    control |= control_word{1} << (bits::first_away + neighbour);
  }

  GUIRA_INLINE bool has_spilled() const noexcept { return (control & bits::spilled) != 0; }
  void set_spilled(bool any) noexcept { control = (control & ~bits::spilled) | (any ? bits::spilled : 0); }

 private:
  GUIRA_INLINE unsigned as_slots(unsigned bytes) const noexcept {
    return bytes >> layout->first_tag_byte & layout->all_slots;
  }

  // Byte i is all ones where bit i is set.
  static constexpr std::uint64_t whole_bytes(unsigned mask) noexcept {
    const std::uint64_t own_bits = mask * each_byte & 0x8040201008040201;
    return ((own_bits + 0x7f * each_byte) >> 7 & each_byte) * 0xff;
  }
};

template <sync_policy Sync>
class bucket_header {
  using readers = visible_readers<Sync>;

 public:
  explicit bucket_header(bucket_state first) noexcept : control_(first.control), tags_(first.tags) {}

  // Pairs with unlock(): the reader sees everything that was written under this version.
  GUIRA_INLINE control_word control(std::memory_order order = acquire) const noexcept {
    return control_.load(order);
  }
  // Pairs with store_tags(): a reader that sees new fingerprints also sees the lock that preceded them.
  GUIRA_INLINE std::uint64_t tags() const noexcept { return tags_.load(acquire); }
  GUIRA_INLINE bool is_inactive() const noexcept { return control() == bits::inactive; }

  // Changes made by readers and waiters are ignored.
  GUIRA_INLINE bool is_unwritten_since(bucket_state seen) const noexcept {
    const control_word now = control();
    return GUIRA_LIKELY(now == seen.control) || seen.has_version_of(now);
  }

  // Takes the lock if the control word is still that of `seen`. The caller must then wait for any readers.
  //
  // Pairs with unlock() and unshare(). Sequentially consistent, so that a view or a scan that begins now
  // either sees this lock or is seen by the lock's holder.
  GUIRA_INLINE bool begin_lock(bucket_state seen) noexcept {
    control_word expected = seen.control;
    return control_.compare_exchange_strong(expected, seen.as_locked(), seq_cst, relaxed);
  }

  // Fails unless `seen` is idle and still true. It spins briefly for the readers of a biased bucket, and
  // fails if they stay.
  GUIRA_INLINE bool try_lock_at(bucket_state seen, const readers& visible) noexcept {
    return GUIRA_LIKELY(seen.is_idle() && begin_lock(seen)) &&
           (GUIRA_LIKELY(!seen.is_biased()) || outwait_or_unlock(seen.control, visible));
  }

  // try_lock() and lock() return the control word as it was before locking, or `inactive` on failure.
  // try_lock() spins briefly but never sleeps; lock() fails only if the bucket is inactive.
  control_word try_lock(const bucket_layout& layout, const readers& visible) noexcept {
    for (auto patience = backoff<Sync>::brief();; patience.pause()) {
      const bucket_state seen{&layout, control_.load(relaxed), 0};
      if (seen.is_idle() && begin_lock(seen))
        return !seen.is_biased() || outwait_or_unlock(seen.control, visible) ? seen.control : bits::inactive;
      if (seen.control == bits::inactive || patience.is_spent()) return bits::inactive;
    }
  }

  GUIRA_NOINLINE control_word lock(const bucket_layout& layout, const readers& visible,
                                   waits_as role = waits_as::writer, backoff<Sync> patience = {}) noexcept {
    bucket_state seen{&layout, bits::inactive, 0};
    for (turn<Sync> own;; patience.pause()) {
      seen.control = own.wait(control_, role, patience, [](control_word word) { return admits(word); });
      if (seen.control == bits::inactive) return seen.control;
      if (begin_lock(seen)) break;
    }
    if ((seen.control & layout.readers) != 0) {
      turn<Sync>().wait(control_, waits_as::reader, patience,
                        [&](control_word word) { return (word & layout.readers) == 0; });
    }
    if (seen.is_biased()) visible.wait_for(this);
    return seen.control & ~(layout.readers | bits::awaited);
  }

  // The next three are for the holder of the lock.
  GUIRA_INLINE void store_tags(std::uint64_t tags) noexcept { tags_.store(tags, release); }
  GUIRA_INLINE void unlock(control_word next) noexcept { store_and_wake<Sync>(control_, next); }
  // Not marked cold, or GCC would take the rest of an inline insert for cold too.
  GUIRA_NOINLINE void unlock_unwritten(control_word before) noexcept { unlock(before); }

  // For locks whose threads are gone, and wrote nothing. Locking the bucket lost its away bits, so they all
  // stay set, which invariant 5 allows.
  void drop_locks(const bucket_layout& layout) noexcept {
    const bucket_state seen{&layout, control_.load(relaxed), 0};
    if (seen.control != bits::inactive && !seen.is_idle())
      control_.store((seen.control & ~layout.transient) | bits::unlocked, release);
  }

  // Makes an inactive child active and locked. The caller holds its parent. No thread waits for an inactive
  // bucket, so there is none to wake.
  void activate_locked(bucket_state first) noexcept {
    store_tags(first.tags);
    // Pairs with control(): a thread that sees the child active also sees its parent locked.
    control_.store(first.as_locked(), release);
  }

  // Joins the readers if `seen` was unlocked, nothing was written since, and there is room for one more. Only
  // a sampled read counts towards the bias.
  GUIRA_INLINE bool try_share_at(bucket_state seen, bool sampled) noexcept {
    if (GUIRA_RARE(!seen.is_unlocked())) return false;
    for (bucket_state now = seen; now.has_version_of(seen.control) && !now.has_most_readers();) {
      const control_word more = bits::one_reader + (sampled && !now.is_biased() ? seen.layout->one_read : 0);
      control_word expected = now.control;
      // Sequentially consistent for the same reason as begin_lock().
      if (control_.compare_exchange_weak(expected, expected + more, seq_cst, relaxed)) return true;
      now.control = expected;
    }
    return false;
  }

  // Biases the bucket if it is unlocked and can count no more readers, so that the next reader need not wait.
  void bias_if_crowded(const bucket_layout& layout) noexcept {
    bucket_state seen{&layout, control_.load(relaxed), 0};
    if (seen.is_unlocked() && seen.has_most_readers() && !seen.is_biased())
      control_.compare_exchange_strong(seen.control, seen.control | layout.biased, relaxed, relaxed);
  }

  GUIRA_INLINE void unshare() noexcept {
    // Pairs with begin_lock() and turn::wait(): the reads are over before a writer begins.
    if ((control_.fetch_sub(bits::one_reader, release) & bits::awaited) != 0) Sync::wake_all(control_);
  }

  // For a reader: waits until no writer has the bucket and, if `shares`, until its header can count another
  // reader. It returns at once for an inactive bucket.
  GUIRA_NOINLINE control_word wait_to_read(const bucket_layout& layout, bool shares, turn<Sync>& own,
                                           backoff<Sync>& patience) noexcept {
    return own.wait(control_, waits_as::reader, patience, [&](control_word word) {
      return admits(word) && !(shares && bucket_state{&layout, word, 0}.has_most_readers());
    });
  }

 private:
  static constexpr unsigned brief_spin = Sync::spin_limit / 16;

  static bool admits(control_word word) noexcept {
    return (word & bits::unlocked) != 0 || word == bits::inactive;
  }

  // Spins briefly until the announced readers have left. If one stays, unlocks with the bias restored, so
  // that the next writer also looks for announced readers.
  GUIRA_NOINLINE bool outwait_or_unlock(control_word before, const readers& visible) noexcept {
    if (visible.spin_for(this, brief_spin)) return true;
    unlock_unwritten(before);
    return false;
  }

  atomic_of<Sync, control_word> control_;
  atomic_of<Sync, std::uint64_t> tags_;
};

}  // namespace guira::detail
