// The sizes of a table's buckets, and the format of their headers. The fast paths use a constant of this
// type, which the compiler folds into their code. The engine reads the table's copy of it.
//
// A header is two atomic words. The second holds eight fingerprints, in the code also called tags. The first,
// the control word, has one of two formats:
//
//              63..48 | 47..45 | 44..32  | 31..16 | 15..5   | 4     | 3      | 2       | 1       | 0
//   12 slots:  4 fingerprints            | away   | version | reads | reader | spilled | awaited | unlocked
//   10 slots:  2 tags | reads  | version | away   | readers (14..3)          | spilled | awaited | unlocked
//
// `unlocked` means that no writer has the lock, `awaited` that threads are queued for it (platform/turn.hpp),
// and `spilled` that a key whose home is this bucket is in the spill area. Each neighbour has an away bit
// (invariant 5).
//
// A writer locks the bucket by clearing `unlocked` and `reads`, waits for the readers to leave, and unlocks
// by storing the next version. No version is zero, so a control word of zero means that the bucket is
// inactive. A page that has been returned to the system also reads as zeros.
//
// `reads` counts a sample of the locked reads since the last write. Once its top bit is set the bucket is
// biased, and its readers no longer write here: see visible_readers.hpp. The first format is for optimistic
// entries, which most lookups read with no lock. It counts only one reader, so a second biases the bucket.
//
// The away bits are stored inverted, and a writer clears them together with `unlocked`. So in a locked or an
// inactive bucket every key seems to be away, and a lookup that finds no match needs to test only one bit to
// know that the key is not in the table.
#pragma once

#include <algorithm>

#include <guira/detail/platform/turn.hpp>

namespace guira::detail {

using control_word = std::uint64_t;

// The bits that both formats have, besides those of every lock.
namespace bits {
GUIRA_PER_MODULE inline constexpr control_word inactive = 0;
inline constexpr control_word spilled = 4;
inline constexpr control_word one_reader = 8;
inline constexpr unsigned first_away = 16;
inline constexpr control_word none_away = control_word{0xffff} << first_away;
}  // namespace bits

inline constexpr unsigned most_bucket_slots = 12;

struct bucket_layout {
  std::size_t slot_size;
  unsigned slot_alignment;
  unsigned slot_count;
  std::uint8_t version_bits;
  std::uint8_t read_bits;
  bool optimistic;
  bool hashes_under_lock = false;  // these two are explained in entry/config.hpp
  bool hashes_safely = true;
  bool maps_pages = false;  // large blocks come from the system, and not from the allocator

  // The rest follows from the above. A narrow bucket takes eight cache lines at most. It fills from its
  // start, so most of its entries are in `usual_bytes`. Those are covered by some whole lines and their last
  // byte.
  std::size_t bucket_size = slot_count * slot_size;  // without the header
  bool is_narrow = bucket_size <= 8 * cache_line;
  unsigned usual_bytes =
      static_cast<unsigned>(bucket_size <= 3 * cache_line ? bucket_size : bucket_size * 4 / 5);
  unsigned lines_before_last =
      static_cast<unsigned>((usual_bytes - 1) / cache_line + (bucket_size % cache_line != 0 ? 1 : 0));
  unsigned all_slots = (1U << slot_count) - 1;

  // The header's byte with the fingerprint of slot 0. Both words hold some, however few slots there are.
  unsigned first_tag_byte = slot_count > 8 ? 16 - slot_count : 7;

  // Where a single sampled read sets the bias, reads are sampled this many times more seldom. A bucket that
  // is written as often as it is read is then about as unlikely to be biased in either format.
  unsigned reads_per_sample = optimistic ? 2U << read_bits : 1;

  control_word readers = (optimistic ? 1 : 0xfff) * bits::one_reader;
  control_word one_version = control_word{1} << (optimistic ? 5 : 32);
  control_word versions =
      ((control_word{1} << std::min<unsigned>(version_bits, optimistic ? 11U : 13U)) - 1) * one_version;
  control_word biased = control_word{1} << (optimistic ? 4 : 47);
  control_word one_read = optimistic ? biased : biased >> (read_bits - 1);
  control_word reads = 2 * biased - one_read;
  control_word transient = readers | bits::awaited | reads;  // what can change without a write
};

}  // namespace guira::detail
