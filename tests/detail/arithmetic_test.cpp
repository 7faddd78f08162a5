// Addressing and sizing at every size that a table may have, far past 2^32 slots, with no table allocated;
// and the probe against a byte loop.
#include <gtest/gtest.h>

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>
#include <limits>
#include <random>
#include <stdexcept>
#include <vector>

#include <guira/detail/engine/header.hpp>
#include <guira/detail/engine/segments.hpp>
#include <guira/detail/engine/shape_word.hpp>
#include <guira/detail/engine/sizing.hpp>
#include <guira/detail/engine/split_work.hpp>
#include <guira/detail/platform/portable_uint128.hpp>

namespace guira::detail {
namespace {

constexpr std::uint64_t two_to(unsigned power) { return std::uint64_t{1} << power; }

// Every small count, and those at and between the powers of two up to the largest that sizing allows.
std::vector<std::uint64_t> bucket_counts() {
  std::vector<std::uint64_t> counts;
  for (std::uint64_t count = 1; count < 32; ++count) counts.push_back(count);
  for (unsigned power = 5; two_to(power) < max_bucket_count; ++power) {
    const std::uint64_t low = two_to(power);
    counts.insert(counts.end(), {low - 1, low, low + 1, low + low / 3, 2 * low - 3});
  }
  return counts;
}

struct layout {
  shape now;
  position span;
  std::uint64_t count;
};

// Each even table, and the same with one, half and all but one of its buckets split.
std::vector<layout> layouts() {
  std::vector<layout> all;
  for (const std::uint64_t count : bucket_counts()) {
    const position span = address_space(count).span();
    const position width = span / count;
    for (const std::uint64_t split : {std::uint64_t{0}, std::uint64_t{1}, count / 2, count - 1}) {
      if (split == count || count + split > max_bucket_count - 2) continue;
      all.push_back({shape(split * width + width / 2), span, count + split});
    }
  }
  return all;
}

TEST(Addressing, EvenTablesAgreeWithDivision) {
  std::mt19937_64 random(1);
  for (const std::uint64_t count : bucket_counts()) {
    const address_space space(count);
    const shape now = space.first_shape();
    const position span = space.span();
    ASSERT_EQ(span % count, 0U);
    ASSERT_LE(span, full_span);
    ASSERT_EQ(now.bucket_count(span), count);
    for (const std::uint64_t bits : {std::uint64_t{0}, ~std::uint64_t{0}, random(), random()}) {
      const auto index = static_cast<std::uint64_t>(uint128{bits} * count >> 64);
      ASSERT_EQ(now.bucket_of(space.first({bits})), index * (span / count)) << count;
      ASSERT_LT(space.second({bits}), span);
    }
  }
}

TEST(Addressing, EachPositionIsInTheRangeOfItsBucket) {
  std::mt19937_64 random(2);
  for (const auto& [now, span, count] : layouts()) {
    ASSERT_EQ(now.bucket_count(span), count);
    for (const position where : {position{0}, now.frontier(), (now.frontier() + span - 1) % span,
                                 now.next_child() - 1, now.next_child(), span - 1, random() % span}) {
      const position_range range = now.range_of(now.bucket_of(where));
      ASSERT_TRUE(range.contains(where)) << count;
      ASSERT_EQ(range.end - range.start, now.fine_width() * (where < now.frontier() ? 1 : 2));
      ASSERT_EQ(now.bucket_of(range.start), range.start);
      ASSERT_EQ(now.bucket_of(range.end - 1), range.start);
    }
  }
}

TEST(Addressing, ASplitMovesOnlyTheUpperHalfOfOneBucketAndAMergeUndoesIt) {
  std::mt19937_64 random(3);
  for (const auto& [now, span, count] : layouts()) {
    const shape next = now.after_splits(1, span);
    ASSERT_EQ(next.bucket_count(span), count + 1);
    ASSERT_EQ(next.after_merge(span), now) << count;
    ASSERT_EQ(shape::with_count(count, span), now) << count;
    ASSERT_EQ(now.after_splits(now.left_in_round(span), span), shape(now.fine_width() / 2)) << count;
    const position_range upper{now.next_child(), now.next_child() + now.fine_width()};
    for (const position where : {position{0}, upper.start - 1, upper.start, upper.end - 1, upper.end % span,
                                 span - 1, random() % span}) {
      ASSERT_EQ(next.bucket_of(where), upper.contains(where) ? upper.start : now.bucket_of(where)) << count;
    }
  }
}

TEST(Addressing, EverySmallTableMergesDownToOneBucket) {
  for (std::uint64_t start = 1; start <= 130; ++start) {
    const position span = address_space(start).span();
    shape now = address_space(start).first_shape();
    for (std::uint64_t count = start; count > 1; --count, now = now.after_merge(span)) {
      std::uint64_t walked = 0;
      for (position name = 0; name < span; name = now.range_of(name).end) ++walked;
      ASSERT_EQ(walked, count);
      ASSERT_EQ(now.bucket_count(span), count);
    }
    ASSERT_EQ(now, address_space(1).first_shape());
  }
}

TEST(Addressing, TheShapeWordKeepsItsShapeThroughEveryGeneration) {
  std::mt19937_64 random(5);
  for (const auto& [now, span, count] : layouts()) {
    for (const bool open : {false, true}) {
      const shape_stamp before(random() % 2 == 0 ? ~std::uint64_t{0} : random());
      const shape_stamp stamp = before.next(now, open);
      ASSERT_EQ(stamp.buckets(), now);
      ASSERT_EQ(stamp.is_fast(), open);
      ASSERT_NE(stamp.next(now, open), stamp);
      const position where = random() % span;
      ASSERT_EQ(stamp.bucket_of(where), now.bucket_of(where)) << count;
    }
  }
}

// Otherwise a recall would clear an away bit that is still needed.
TEST(Addressing, AWalkAcrossMeetsEverySecondPositionOfAHome) {
  std::mt19937_64 random(6);
  for (std::uint64_t first_count = 1; first_count <= 40; ++first_count) {
    const address_space space(first_count);
    for (std::uint64_t count = 1; count <= 3 * first_count; ++count) {
      const shape now = shape::with_count(count, space.span());
      for (int key = 0; key < 200; ++key) {
        const mixed_hash hash{random()};
        bool met = false;
        space.walk_across(now.range_of(now.bucket_of(space.first(hash))), hash.neighbour(), [&](position at) {
          met = met || now.bucket_of(at) == now.bucket_of(space.second(hash));
          return now.range_of(now.bucket_of(at)).end;
        });
        ASSERT_TRUE(met) << count << " buckets, from " << first_count;
      }
    }
  }
}

TEST(Addressing, SegmentsHoldEveryBucketOnce) {
  for (const auto& [now, span, count] : layouts()) {
    std::uint64_t in_use = 0;
    for (unsigned segment = 0; segment < segment_count; ++segment) {
      ASSERT_LE(buckets_in_use(segment, now, span), buckets_below(segment, span));
      in_use += buckets_in_use(segment, now, span);
    }
    ASSERT_EQ(in_use, count);
  }
}

// The addresses are compared and never followed, so one byte stands for a segment of terabytes.
TEST(Addressing, TheNextChildLiesJustAfterThoseInUse) {
  constexpr std::size_t stride = std::size_t{8} * 24;
  char start = 0;
  directory slots;
  for (unsigned segment = 0; segment < segment_count; ++segment) slots.place(segment, &start, stride);
  const auto offset_of = [&](position name) {
    return reinterpret_cast<std::uintptr_t>(slots.find(name, stride)) -
           reinterpret_cast<std::uintptr_t>(&start);
  };
  EXPECT_EQ(offset_of(0), 0U);
  EXPECT_EQ(offset_of(full_span - 2), (two_to(38) - 1) * stride);
  for (const auto& [now, span, count] : layouts()) {
    ASSERT_EQ(offset_of(now.next_child()), buckets_in_use(segment_of(now.next_child()), now, span) * stride)
        << count;
  }
}

TEST(Addressing, BothPositionsCoverATableOfTwoToThe38Slots) {
  constexpr std::uint64_t count = two_to(35);
  constexpr int keys = 4096;
  const address_space space(count);
  const position span = space.span();
  std::array<std::array<int, 35>, 2> ones{};
  for (std::uint64_t key = 0; key < keys; ++key) {
    const mixed_hash hash{mix(key, spread_seed(1))};
    for (unsigned bit = 0; bit < 35; ++bit) {
      ones[0][bit] += static_cast<int>(space.first(hash) / (span / count) >> bit & 1);
      ones[1][bit] += static_cast<int>(space.second(hash) / (span / count) >> bit & 1);
    }
  }
  for (const auto& of_position : ones) {
    for (const int each : of_position) EXPECT_NEAR(each, keys / 2.0, 192);  // six standard deviations
  }
}

TEST(Sizing, GivesTheFewestBucketsThatHoldTheEntries) {
  for (const bool fixed : {false, true}) {
    for (const double load : {0.1, 0.5, 0.8, 0.99, 1.0}) {
      const sizing rule = sizing::from({.fixed = fixed, .max_load_factor = load}, 8);
      for (const std::uint64_t entries : bucket_counts()) {
        if (static_cast<double>(entries) / load > 4e12) continue;
        const std::uint64_t buckets = rule.buckets_for(entries);
        ASSERT_GE(rule.capacity(buckets), entries);
        ASSERT_LT(rule.capacity(buckets - 1), entries) << "load " << load << ", fixed " << fixed;
        ASSERT_LE(static_cast<double>(entries) / static_cast<double>(8 * buckets), load);
      }
    }
  }
}

TEST(Sizing, IsExactPastTwoToThe32Slots) {
  const sizing half = sizing::from({.fixed = true, .max_load_factor = 0.5}, 8);
  EXPECT_EQ(half.buckets_for(two_to(32)), two_to(30));
  EXPECT_EQ(half.buckets_for(two_to(40) + 1), two_to(38) + 1);
  EXPECT_EQ(half.capacity(two_to(36) + 1), two_to(38) + 4);
}

// A thread that drains later steps too has split more children than it offered.
TEST(SplitWork, KeepsItsStepsWithinBoundsWhoeverHelps) {
  split_work<default_tuning> work;
  work.note_share(64, 1024);
  EXPECT_EQ(work.step_size(), 16 * 128U);
  work.note_share(0, 8192);
  EXPECT_EQ(work.step_size(), 8192U);
  work.note_share(192, 100);
  EXPECT_EQ(work.step_size(), 128U);
}

TEST(Sizing, RefusesWhatCannotBeAddressed) {
  constexpr std::size_t most = std::numeric_limits<std::size_t>::max();
  for (const bool fixed : {false, true}) {
    const sizing full = sizing::from({.fixed = fixed, .max_load_factor = 1}, 8);
    EXPECT_LT(full.buckets_for(8 * max_bucket_count - 8192), max_bucket_count);
    for (const std::size_t entries : {8 * max_bucket_count, two_to(60), most / 64 * 63, most}) {
      EXPECT_THROW(full.buckets_for(entries), std::length_error) << entries;
    }
    EXPECT_THROW(sizing::from({.fixed = fixed, .max_load_factor = 1e-300}, 8).buckets_for(1),
                 std::length_error);
  }
}

unsigned match_by_bytes(std::uint64_t tags, std::uint8_t tag) {
  unsigned matches = 0;
  for (unsigned slot = 0; slot < 8; ++slot) matches |= (tags >> 8 * slot & 0xff) == tag ? 1U << slot : 0;
  return matches;
}

constexpr unsigned tag_shift = 8 * mixed_hash::tag_byte_index;

// Word tricks go wrong beside a match, and on bytes that differ from it in the lowest or the highest bit.
TEST(Probe, AgreesWithAByteLoopForEveryTagAndPattern) {
  constexpr std::array<std::uint8_t, 8> differences{0x01, 0x80, 0x7f, 0xff, 0x81, 0x01, 0x80, 0x10};
  std::mt19937_64 random(4);
  const auto word_with = [&](std::uint8_t tag, unsigned pattern) {
    std::uint64_t tags = 0;
    std::uint64_t draws = random();
    for (unsigned slot = 0; slot < 8; ++slot, draws /= 8) {
      const std::uint64_t difference = (pattern >> slot & 1) != 0 ? 0 : differences[draws % 8];
      tags |= (tag ^ difference) << 8 * slot;
    }
    return tags;
  };
  for (unsigned each = 0; each < 256 * 256; ++each) {
    const auto tag = static_cast<std::uint8_t>(each / 256);
    const std::uint64_t first = word_with(tag, each % 256);
    const std::uint64_t second = each % 2 == 0 ? random() : word_with(tag, static_cast<unsigned>(random()));
    ASSERT_EQ(match_word(first, tag), each % 256);
    ASSERT_EQ(match_bytes(first, second, tag), match_by_bytes(first, tag) | match_by_bytes(second, tag) << 8);
    ASSERT_EQ(match_bytes(second, first, tag), match_by_bytes(second, tag) | match_by_bytes(first, tag) << 8);
    const std::uint64_t source = (random() & ~(std::uint64_t{0xff} << tag_shift)) | std::uint64_t{tag}
                                                                                        << tag_shift;
    ASSERT_EQ(match_nonzero_byte<mixed_hash::tag_byte_index>(first, second, source) | 1,
              match_bytes(first, second, std::max<std::uint8_t>(tag, 1)) | 1);
  }
}

// Each slot in turn gets each fingerprint, beside flags that are all set or all clear.
void expect_fingerprints_and_flags_to_stay_apart(unsigned slot_count, bool optimistic) {
  const bucket_layout layout{.slot_size = 8,
                             .slot_alignment = 8,
                             .slot_count = slot_count,
                             .version_bits = 16,
                             .read_bits = 3,
                             .optimistic = optimistic};
  for (unsigned each = 0; each < 2 * 256 * slot_count; ++each) {
    const mixed_hash hash{std::uint64_t{each % 256} << tag_shift};
    const unsigned index = each / 512;
    bucket_state state = bucket_state::empty(layout);
    const bool flags = each / 256 % 2 == 0;
    state.add_away(flags ? 0xffff : 0);
    state.set_spilled(flags);
    const bucket_state before = state;

    state.occupy(index, hash);
    ASSERT_EQ(state.matches(hash), 1U << index);
    ASSERT_EQ(state.slots_selecting(hash.neighbour()), 1U << index);
    ASSERT_EQ(state.fingerprint_at(index).bits >> tag_shift, std::max(each % 256, 1U));
    ASSERT_EQ(state.occupied_slots(), 1U << index);
    ASSERT_EQ(state.may_be_away(hash), flags);

    bucket_state child = state.split_off(1U << index);
    ASSERT_EQ(child.occupied_slots(), 1U << index);
    child.vacate(index);
    for (const bucket_state half : {state, child}) {
      ASSERT_TRUE(half.control == before.control && half.tags == before.tags) << each;
    }
  }
}

TEST(Header, KeepsFingerprintsAndFlagsApart) {
  expect_fingerprints_and_flags_to_stay_apart(12, true);
  expect_fingerprints_and_flags_to_stay_apart(10, false);
}

TEST(PortableUint128, AgreesWithTheCompilers) {
  const auto native = [](portable_uint128 value) {
    return uint128{static_cast<std::uint64_t>(value >> 64)} << 64 | static_cast<std::uint64_t>(value);
  };
  std::vector<portable_uint128> values;
  const std::uint64_t words[] = {0, 1, 0xffff'ffff, 0x1'0000'0000, golden_ratio, ~std::uint64_t{0}};
  for (const std::uint64_t high : words) {
    for (const std::uint64_t low : words) {
      values.push_back(portable_uint128{high} << 64 | low);
      ASSERT_TRUE(native(values.back()) == (uint128{high} << 64 | low));
    }
  }
  for (const portable_uint128 a : values) {
    for (int bits = 0; bits < 128; ++bits) {
      ASSERT_TRUE(native(a << bits) == native(a) << bits && native(a >> bits) == native(a) >> bits);
    }
    for (const std::uint64_t word : words) ASSERT_TRUE(native(a * word) == native(a) * word);
    for (const portable_uint128 b : values) {
      ASSERT_TRUE(native(a + b) == native(a) + native(b) && native(a - b) == native(a) - native(b));
      ASSERT_TRUE(native(a & b) == (native(a) & native(b)) && (a >= b) == (native(a) >= native(b)));
    }
  }
}

}  // namespace
}  // namespace guira::detail
