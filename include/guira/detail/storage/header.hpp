// A bucket's header: two atomic words that hold its fingerprints, its away bits, its lock and its version.
// In the code, fingerprints are also called tags. The second word holds eight of them. The first, the control
// word, has one of two formats:
//
//              63..48    | 47..45 | 44..32  | 31..16 | 15..5   | 4     | 3      | 2       | 1        | 0
//   12 slots:  4 fingerprints               | away   | version | reads | reader | spilled | sleepers | open
//   10 slots:  2 of them | reads  | version | away   | readers (14..3)          | spilled | sleepers | open
//
// `open` means that no writer has the lock, `sleepers` that a waiting thread needs waking, and `spilled` that
// a key whose home is this bucket is in the spill area. Each neighbour has an away bit (invariant 5).
//
// A writer closes the bucket by clearing `open` and `reads`, waits for the readers to leave, and unlocks by
// storing the next version. No version is zero, so a control word of zero means that the bucket is absent:
// not yet split off, or merged away. A page that has been returned to the system also reads as zeros.
//
// `reads` counts a sample of the locked reads since the last write. Once its top bit is set the bucket is
// biased, and its readers no longer write here: see visible_readers.hpp. The first format is for entries that
// most lookups read with no lock. It counts only one reader, so a second one biases the bucket at once.
//
// The away bits are stored inverted, and a writer clears them together with `open`. So in a locked or an
// absent bucket every key seems to be away, and a lookup that finds no match needs to test only one bit to
// know that the key is not in the table.
#pragma once

#include <algorithm>
#include <concepts>
#include <cstdint>
#include <type_traits>

#include <guira/detail/platform/probe.hpp>
#include <guira/detail/platform/sync.hpp>
#include <guira/detail/storage/addressing.hpp>
#include <guira/detail/storage/visible_readers.hpp>

namespace guira::detail {

using control_word = std::uint64_t;

template <unsigned SlotCount, bool ManyReaders, unsigned MostVersionBits, unsigned ReadBits>
  requires(SlotCount <= (ManyReaders ? 10 : 12) && ReadBits >= 1 && ReadBits <= 3)
struct header_format {
  static constexpr unsigned slot_count = SlotCount;
  static constexpr unsigned all_slots = (1U << SlotCount) - 1;

  // Which of the header's sixteen bytes is the fingerprint of slot 0. Both words hold fingerprints, however
  // few slots there are.
  static constexpr unsigned first_tag_byte = SlotCount > 8 ? 16 - SlotCount : 7;

  static constexpr control_word absent = 0;
  static constexpr control_word open = 1;
  static constexpr control_word sleepers = 2;
  static constexpr control_word spilled = 4;
  static constexpr control_word one_reader = 8;
  static constexpr control_word readers = (ManyReaders ? 0xfff : 1) * one_reader;

  static constexpr unsigned first_away_bit = 16;
  static constexpr control_word none_away = control_word{0xffff} << first_away_bit;
  static constexpr control_word one_version = control_word{1} << (ManyReaders ? 32 : 5);
  static constexpr control_word versions =
      ((control_word{1} << std::min(MostVersionBits, ManyReaders ? 13U : 11U)) - 1) * one_version;
  static constexpr control_word biased = control_word{1} << (ManyReaders ? 47 : 4);
  static constexpr control_word one_read = ManyReaders ? biased >> (ReadBits - 1) : biased;
  static constexpr control_word reads = 2 * biased - one_read;

  // Where a single sampled read sets the bias, reads are sampled this many times more seldom. A bucket that
  // is written as often as it is read is then about as unlikely to be biased in either format.
  static constexpr unsigned reads_per_sample = ManyReaders ? 1 : 1U << (ReadBits + 1);

  static constexpr control_word visitors = readers | sleepers;
  // The bits that can change without a write to the bucket.
  static constexpr control_word transient = visitors | reads;
};

// Checks nothing else, so that naming a bucket type does not require Format to be complete.
template <class Format>
concept bucket_format = std::is_class_v<Format>;

// Calls f with the index of each set bit.
template <std::invocable<unsigned> F>
GUIRA_INLINE void for_each_bit(unsigned bits, F&& f) {
  for (; bits != 0; bits &= bits - 1) f(lowest_index(bits));
}

// A copy of a header. Sets of slots and of neighbours are bit masks.
template <bucket_format Format>
struct bucket_state {
  control_word control = Format::absent;
  std::uint64_t tags = 0;

  static constexpr bucket_state empty() noexcept {
    return {Format::one_version | Format::none_away | Format::open, 0};
  }

  GUIRA_INLINE bool is_open() const noexcept { return (control & Format::open) != 0; }
  GUIRA_INLINE bool is_biased() const noexcept { return (control & Format::biased) != 0; }

  // Whether the header shows no writer, reader or sleeper. A biased bucket may still have readers, since they
  // do not write to the header.
  GUIRA_INLINE bool is_idle() const noexcept {
    return (control & (Format::open | Format::visitors)) == Format::open;
  }

  // Idle and not biased, with no key away, and with a version that the next write does not wrap.
  GUIRA_INLINE bool is_settled() const noexcept {
    constexpr control_word wanted = Format::open | Format::none_away;
    static_assert(Format::transient >> 32 == 0);
    return ((static_cast<std::uint32_t>(control) ^ wanted) & (wanted | Format::transient)) == 0 &&
           ((control + Format::one_version) & Format::versions) != 0;
  }

  GUIRA_INLINE unsigned matches(mixed_hash hash) const noexcept { return as_slots(matching_bytes(hash)); }

  // Like matches(), but with a bit for each byte of the header instead of each slot. That saves the quick
  // paths a shift: see bucket::at_byte().
  GUIRA_INLINE unsigned matching_bytes(mixed_hash hash) const noexcept {
    return match_nonzero_byte<mixed_hash::tag_byte_index>(control, tags, hash.bits) &
           Format::all_slots << Format::first_tag_byte;
  }

  GUIRA_INLINE unsigned free_slots() const noexcept { return as_slots(match_bytes(control, tags, 0)); }
  GUIRA_INLINE unsigned occupied_slots() const noexcept { return free_slots() ^ Format::all_slots; }

  // The occupied slots whose fingerprints select this neighbour, whether their keys are at home here or
  // guests.
  GUIRA_INLINE unsigned slots_naming(unsigned neighbour) const noexcept {
    constexpr std::uint64_t high_halves = 0xf0f0f0f0f0f0f0f0;
    const auto half = static_cast<std::uint8_t>(neighbour << 4);
    return as_slots(match_bytes(control & high_halves, tags & high_halves, half)) & occupied_slots();
  }

  GUIRA_INLINE unsigned away() const noexcept {
    return ~static_cast<std::uint32_t>(control) >> Format::first_away_bit;
  }
  GUIRA_INLINE bool may_be_away(mixed_hash hash) const noexcept {
    return (static_cast<std::uint32_t>(control) >> (hash.neighbour() | Format::first_away_bit) & 1) == 0;
  }
  GUIRA_INLINE bool has_spilled() const noexcept { return (control & Format::spilled) != 0; }

  // A hash that has this slot's fingerprint, and zero in all its other bits.
  mixed_hash fingerprint_at(unsigned index) const noexcept {
    const unsigned byte = Format::first_tag_byte + index;
    return {((byte < 8 ? control : tags) >> byte % 8 * 8 & 0xff) << 8 * mixed_hash::tag_byte_index};
  }

  // The slot must be free.
  GUIRA_INLINE void occupy(std::size_t index, mixed_hash hash) noexcept {
    put_nonzero_byte<mixed_hash::tag_byte_index>(control, tags, hash.bits, Format::first_tag_byte + index);
  }
  GUIRA_INLINE void vacate(std::size_t index) noexcept {
    const byte_mask& byte = byte_masks[Format::first_tag_byte + index];
    control &= ~byte.words[0];
    tags &= ~byte.words[1];
  }

  // Removes the fingerprints of the slots in `leaving`. Returns the header of a new bucket that has those
  // fingerprints and the same flags.
  bucket_state split_off(unsigned leaving) noexcept {
    const unsigned bytes = leaving << Format::first_tag_byte;
    const bucket_state gone{control & whole_bytes(bytes & 0xff), tags & whole_bytes(bytes >> 8)};
    control ^= gone.control;
    tags ^= gone.tags;
    constexpr control_word flags = Format::none_away | Format::spilled | Format::open;
    return {gone.control | Format::one_version | (control & flags), gone.tags};
  }

  void add_away(unsigned neighbours) noexcept {
    control &= ~(control_word{neighbours} << Format::first_away_bit);
  }
  void clear_away(unsigned neighbour) noexcept {
    control |= control_word{1} << (Format::first_away_bit + neighbour);
  }
  void set_spilled(bool any) noexcept {
    control = (control & ~Format::spilled) | (any ? Format::spilled : 0);
  }
  void add_flags_of(bucket_state other) noexcept {
    add_away(other.away());
    control |= other.control & Format::spilled;
  }

 private:
  GUIRA_INLINE static unsigned as_slots(unsigned bytes) noexcept {
    return bytes >> Format::first_tag_byte & Format::all_slots;
  }

  // Byte i is all ones where bit i is set.
  static constexpr std::uint64_t whole_bytes(unsigned bits) noexcept {
    const std::uint64_t own_bits = bits * each_byte & 0x8040201008040201;
    return ((own_bits + 0x7f * each_byte) >> 7 & each_byte) * 0xff;
  }
};

template <bucket_format Format, sync_policy Sync>
class bucket_header {
  using state = bucket_state<Format>;
  using readers = visible_readers<Sync>;

 public:
  explicit bucket_header(state first) noexcept : control_(first.control), tags_(first.tags) {}

  // Pairs with unlock(): the reader sees everything that was written under this version.
  GUIRA_INLINE control_word control(std::memory_order order = acquire) const noexcept {
    return control_.load(order);
  }
  GUIRA_INLINE state load(std::memory_order order = acquire) const noexcept {
    // Pairs with store_tags(): a reader that sees new fingerprints also sees the lock that preceded them.
    return {control(order), tags_.load(acquire)};
  }
  GUIRA_INLINE bool is_absent() const noexcept { return control() == Format::absent; }

  // Whether the bucket has not been written since `seen`. Changes made by readers and sleepers are ignored.
  GUIRA_INLINE bool is_unwritten_since(control_word seen) const noexcept {
    const control_word now = control();
    if (now == seen) [[likely]] {
      return true;
    }
    return same_version(now, seen);
  }

  // Locks the bucket if its control word is still `idle`, which must satisfy is_idle(). One compare-and-swap
  // does both. Like try_lock(), it spins briefly for the readers of a biased bucket, and fails if they stay.
  GUIRA_INLINE bool try_lock_at(control_word idle, const readers& visible) noexcept {
    if (!close(idle)) [[unlikely]] {
      return false;
    }
    if (state{idle}.is_biased()) [[unlikely]] {
      return outwait_or_unlock(idle, visible);
    }
    return true;
  }

  // Locks the bucket if its control word is still `seen`. The caller must then wait for any readers.
  //
  // Pairs with unlock() and unshare(). Sequentially consistent, so that a view or a scan that begins now
  // either sees this lock or is seen by the lock's holder.
  GUIRA_INLINE bool close(control_word seen) noexcept {
    return control_.compare_exchange_strong(seen, closed(seen), seq_cst, relaxed);
  }

  // try_lock() and lock() return the control word as it was before locking, or `absent` on failure.
  // try_lock() spins briefly but never sleeps; lock() fails only if the bucket is absent.
  control_word try_lock(const readers& visible) noexcept {
    for (unsigned spins = 0;; ++spins, Sync::pause()) {
      const control_word seen = control_.load(relaxed);
      if (state{seen}.is_idle() && close(seen)) {
        return !state{seen}.is_biased() || outwait_or_unlock(seen, visible) ? seen : Format::absent;
      }
      if (seen == Format::absent || spins >= brief_spin) return Format::absent;
    }
  }

  GUIRA_NOINLINE control_word lock(const readers& visible) noexcept {
    for (;;) {
      const control_word seen = wait_until_open();
      if (seen == Format::absent) return seen;
      if (!close(seen)) continue;
      if ((seen & Format::readers) != 0) {
        wait([](control_word word) { return (word & Format::readers) == 0; });
      }
      if (state{seen}.is_biased()) visible.wait_for(this);
      return seen & ~Format::visitors;
    }
  }

  // The next four are for the holder of the lock.
  GUIRA_INLINE std::uint64_t held_tags() const noexcept { return tags_.load(relaxed); }
  GUIRA_INLINE void store_tags(std::uint64_t tags) noexcept { tags_.store(tags, release); }

  // Uses a load and a store, because an exchange would wait for the cache misses of the preceding writes. A
  // thread that goes to sleep between the two is not woken, and relies on its timeout: see Sync::doze().
  GUIRA_INLINE void unlock(control_word next) noexcept {
    const control_word last = control_.load(relaxed);
    control_.store(next, release);  // pairs with control(), close() and try_share_at()
    if ((last & Format::sleepers) != 0) [[unlikely]] {
      Sync::wake_all(control_);
    }
  }

  GUIRA_COLD void unlock_unwritten(control_word locked) noexcept { unlock(locked); }

  // For locks whose threads are gone, and wrote nothing. Closing the bucket lost its away bits, so they all
  // stay set, which invariant 5 allows.
  void drop_locks() noexcept {
    const control_word seen = control_.load(relaxed);
    if (seen != Format::absent && !state{seen}.is_idle())
      control_.store((seen & ~Format::transient) | Format::open, release);
  }

  // Makes an absent twin present and locked. The caller holds the twin's parent. No thread waits for an
  // absent bucket, so there is none to wake.
  void create_locked(state first) noexcept {
    store_tags(first.tags);
    // Pairs with control(): a thread that sees the twin present also sees its parent locked.
    control_.store(closed(first.control), release);
  }

  // Joins the readers if `seen` was open, nothing was written since, and there is room for one more. Only a
  // sampled read counts towards the bias.
  GUIRA_INLINE bool try_share_at(control_word seen, bool sampled) noexcept {
    if (!state{seen}.is_open()) [[unlikely]] {
      return false;
    }
    control_word now = seen;
    while (same_version(now, seen) && (now & Format::readers) != Format::readers) {
      const control_word read = sampled && !state{now}.is_biased() ? Format::one_read : 0;
      // Sequentially consistent for the same reason as close().
      if (control_.compare_exchange_weak(now, now + Format::one_reader + read, seq_cst, relaxed)) return true;
    }
    return false;
  }

  // Biases the bucket if it is open and can count no more readers, so that the next reader need not wait.
  GUIRA_COLD void bias_if_crowded() noexcept {
    control_word seen = control_.load(relaxed);
    if (state{seen}.is_open() && (seen & Format::readers) == Format::readers && !state{seen}.is_biased())
      control_.compare_exchange_strong(seen, seen | Format::biased, relaxed, relaxed);
  }

  // For a reader that has announced a biased bucket. If the control word is unchanged, the next writer is
  // certain to find the announcement.
  GUIRA_INLINE bool is_still(control_word seen) const noexcept { return control(seq_cst) == seen; }

  GUIRA_INLINE void unshare() noexcept {
    // Pairs with close() and wait(): the reads are over before a writer begins.
    if ((control_.fetch_sub(Format::one_reader, release) & Format::sleepers) != 0) [[unlikely]] {
      wake_sleepers();
    }
  }

  // These return at once for an absent bucket.
  control_word wait_until_open() noexcept {
    return wait([](control_word word) { return (word & Format::open) != 0 || word == Format::absent; });
  }
  control_word wait_until_shareable() noexcept {
    return wait([](control_word word) {
      return word == Format::absent || (state{word}.is_open() && (word & Format::readers) != Format::readers);
    });
  }

 private:
  static constexpr unsigned brief_spin = Sync::spin_limit / 8;

  GUIRA_INLINE static bool same_version(control_word a, control_word b) noexcept {
    return ((a ^ b) & ~Format::transient) == 0;
  }

  GUIRA_INLINE static control_word closed(control_word word) noexcept {
    return word & ~(Format::open | Format::none_away | Format::reads);
  }

  // Spins briefly until the announced readers have left. If one stays, unlocks with the bias restored, so
  // that the next writer also looks for announced readers.
  GUIRA_NOINLINE bool outwait_or_unlock(control_word locked, const readers& visible) noexcept {
    if (visible.spin_for(this, brief_spin)) return true;
    unlock(locked);
    return false;
  }

  GUIRA_COLD void wake_sleepers() noexcept {
    control_.fetch_and(~Format::sleepers, relaxed);
    Sync::wake_all(control_);
  }

  template <std::predicate<control_word> Done>
  control_word wait(Done done) noexcept {
    unsigned dozes = 0;
    return wait_until<Sync>(control_, Format::sleepers, done,
                            [&](control_word word) { Sync::doze(control_, word, dozes++); });
  }

  typename Sync::template atomic<control_word> control_;
  typename Sync::template atomic<std::uint64_t> tags_;
};

}  // namespace guira::detail
