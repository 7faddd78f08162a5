// Compares a byte with all sixteen bytes of a bucket's header at once. Only this file depends on the
// instruction set, and its results do not, so source files built with different flags can share a map.
#pragma once

#include <array>
#include <cstring>

#include <guira/detail/platform/compiler.hpp>

#if defined(__SSSE3__) || defined(__AVX__) || (defined(__AARCH64EL__) && defined(__ARM_NEON))
#include <hwy/base.h>
// Two options for Highway 1.0, whose base.h has no version. It does not compile for such an x86 processor
// without the first. Without the second, its NEON code asks GCC for an extension, and cannot be inlined.
#if !defined(HWY_MAJOR) && !defined(HWY_STATIC_TARGET)
#if defined(__AVX512VBMI2__) && !defined(HWY_WANT_AVX3_DL)
#define HWY_WANT_AVX3_DL
#elif defined(__ARM_NEON) && !defined(TOOLCHAIN_MISS_SYS_AUXV_H)
#define TOOLCHAIN_MISS_SYS_AUXV_H
#endif
#endif
#include <hwy/highway.h>

// The probe is inlined into the user's functions, so it needs the static target, and vectors of a fixed size.
#if HWY_TARGET == HWY_STATIC_TARGET &&                                                                 \
    (HWY_TARGET & (HWY_SCALAR | HWY_EMU128 | HWY_SVE | HWY_SVE2 | HWY_SVE_256 | HWY_SVE2_128)) == 0 && \
    (HWY_ARCH_X86 || !HWY_HAVE_RUNTIME_DISPATCH || HWY_MAJOR * 100 + HWY_MINOR > 100)
#define GUIRA_VECTOR_PROBE
#endif
#endif

namespace guira {
namespace detail {

inline constexpr std::uint64_t each_byte = 0x0101010101010101;

// Bit i is set where byte i of `word`, counted from its low end, equals `byte`.
constexpr unsigned match_word(std::uint64_t word, std::uint8_t byte) noexcept {
  constexpr std::uint64_t low_bits = each_byte * 0x7f;
  const std::uint64_t difference = word ^ (each_byte * byte);
  const std::uint64_t equal = ~(((difference & low_bits) + low_bits) | difference | low_bits);
  return static_cast<unsigned>((equal * 0x0002040810204081) >> 56);  // gathers each byte's top bit
}

// For each of the sixteen bytes, two words in which just that byte is all ones. A lookup table avoids an
// unpredictable branch on which word holds the byte.
struct alignas(16) byte_mask {
  std::uint64_t words[2];
};
GUIRA_PER_MODULE inline constexpr auto byte_masks = [] {
  std::array<byte_mask, 16> masks{};
  for (unsigned byte = 0; byte < 16; ++byte)
    masks[byte].words[byte / 8] = std::uint64_t{0xff} << byte % 8 * 8;
  return masks;
}();

// Below, `low` holds bytes 0 to 7 and `high` bytes 8 to 15, and a match has a bit for each. The "nonzero
// byte" is the fingerprint: byte `Index` of `source`, or 1 if that is 0. Callers must ignore a match of it in
// byte 0, and may put it only in a byte, other than byte 0, that is zero.
#ifdef GUIRA_VECTOR_PROBE
namespace simd = hwy::HWY_NAMESPACE;

GUIRA_INLINE simd::Vec128<std::uint8_t> as_vector(std::uint64_t low, std::uint64_t high) noexcept {
  const simd::Full64<std::uint64_t> word;
  const auto both =
      simd::Combine(simd::Full128<std::uint64_t>(), simd::Load(word, &high), simd::Load(word, &low));
  return simd::BitCast(simd::Full128<std::uint8_t>(), both);
}

GUIRA_INLINE unsigned equal_bytes(simd::Vec128<std::uint8_t> a, simd::Vec128<std::uint8_t> b) noexcept {
  std::uint8_t bits[8];
  simd::StoreMaskBits(simd::Full128<std::uint8_t>(), simd::Eq(a, b), bits);
  std::uint16_t matches = 0;
  std::memcpy(&matches, bits, sizeof matches);
  return matches;
}

GUIRA_INLINE unsigned match_bytes(std::uint64_t low, std::uint64_t high, std::uint8_t byte) noexcept {
  return equal_bytes(as_vector(low, high), simd::Set(simd::Full128<std::uint8_t>(), byte));
}

// Broadcasts the nonzero byte to every lane but the first.
template <std::uint8_t Index>
GUIRA_INLINE GUIRA_PER_MODULE simd::Vec128<std::uint8_t> spread_nonzero_byte(std::uint64_t source) noexcept {
  // Lane 0 differs on purpose. GCC rebuilds a vector of equal bytes on each use, in three instructions, but
  // loads any other constant from memory.
  constexpr std::uint8_t i = Index;
  alignas(16) static constexpr std::uint8_t picks[16] = {0, i, i, i, i, i, i, i, i, i, i, i, i, i, i, i};
  alignas(16) static constexpr std::uint8_t least[16] = {0, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1};
  const simd::Full128<std::uint8_t> bytes;
  const auto word =
      simd::BitCast(simd::Full64<std::uint8_t>(), simd::Load(simd::Full64<std::uint64_t>(), &source));
  return simd::Max(simd::TableLookupBytes(word, simd::Load(bytes, picks)), simd::Load(bytes, least));
}

template <std::uint8_t Index>
GUIRA_INLINE unsigned match_nonzero_byte(std::uint64_t low, std::uint64_t high,
                                         std::uint64_t source) noexcept {
  return equal_bytes(as_vector(low, high), spread_nonzero_byte<Index>(source));
}

template <std::uint8_t Index>
GUIRA_INLINE void put_nonzero_byte(std::uint64_t& low, std::uint64_t& high, std::uint64_t source,
                                   std::size_t at) noexcept {
  const auto lane = simd::Load(simd::Full128<std::uint64_t>(), byte_masks[at].words);
  const simd::Full128<std::uint64_t> words;
  const auto both = simd::Or(simd::BitCast(words, as_vector(low, high)),
                             simd::And(lane, simd::BitCast(words, spread_nonzero_byte<Index>(source))));
  low = simd::GetLane(both);
  high = simd::GetLane(simd::UpperHalf(simd::Full64<std::uint64_t>(), both));
}
#else
template <std::uint8_t Index>
GUIRA_INLINE std::uint8_t nonzero_byte(std::uint64_t source) noexcept {
  const auto byte = static_cast<std::uint8_t>(source >> 8 * Index);
  return byte != 0 ? byte : 1;
}

GUIRA_INLINE unsigned match_bytes(std::uint64_t low, std::uint64_t high, std::uint8_t byte) noexcept {
  return match_word(low, byte) | match_word(high, byte) << 8;
}

template <std::uint8_t Index>
GUIRA_INLINE unsigned match_nonzero_byte(std::uint64_t low, std::uint64_t high,
                                         std::uint64_t source) noexcept {
  return match_bytes(low, high, nonzero_byte<Index>(source));
}

template <std::uint8_t Index>
GUIRA_INLINE void put_nonzero_byte(std::uint64_t& low, std::uint64_t& high, std::uint64_t source,
                                   std::size_t at) noexcept {
  const std::uint64_t everywhere = each_byte * nonzero_byte<Index>(source);
  low |= everywhere & byte_masks[at].words[0];
  high |= everywhere & byte_masks[at].words[1];
}
#endif

}  // namespace detail

// The instruction set of the probe in the calling source file, such as "AVX2", or "portable".
// It is static instead of inline, because the linker would otherwise keep one file's version for all.
[[maybe_unused]] static const char* simd_target() noexcept {
#ifdef GUIRA_VECTOR_PROBE
  return hwy::TargetName(HWY_STATIC_TARGET);
#else
  return "portable";
#endif
}

}  // namespace guira
