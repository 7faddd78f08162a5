// Compares a key's fingerprint with those of both its buckets at once. Only this file depends on the
// instruction set, and its results do not, so source files built with different flags can share a map.
#pragma once

#include <cstdint>

#include <guira/detail/attributes.hpp>

// On AArch64, a Highway that may dispatch at run time asks for the crypto extension in every operation, and
// GCC then refuses to inline them. This macro is its one switch for that. It comes too late where the user
// has included Highway already, and that file gets the portable probe.
#if defined(__AARCH64EL__) && defined(__ARM_NEON) && \
    !(defined(HWY_HAVE_RUNTIME_DISPATCH) && HWY_HAVE_RUNTIME_DISPATCH)
#define GUIRA_NEON_PROBE
#ifndef TOOLCHAIN_MISS_SYS_AUXV_H
#define TOOLCHAIN_MISS_SYS_AUXV_H
#endif
#endif

#if defined(__SSSE3__) || defined(GUIRA_NEON_PROBE)
#define GUIRA_VECTOR_PROBE 1
// Highway 1.0 takes AVX2 only together with AES and CLMUL, which -march=x86-64-v3 leaves out.
#if defined(__SSE4_2__) && !(defined(__AES__) && defined(__PCLMUL__)) && !defined(HWY_DISABLE_PCLMUL_AES)
#define HWY_DISABLE_PCLMUL_AES
#endif
// It also stops with an error where -march=native offers its best target and that was not asked for.
#if defined(__AVX512VBMI2__) && !defined(HWY_WANT_AVX3_DL)
#define HWY_WANT_AVX3_DL
#endif
#include <hwy/highway.h>
#else
#define GUIRA_VECTOR_PROBE 0
#endif

namespace guira {
namespace detail {

// Eight one-byte fingerprints, slot 0 in the low byte. Zero marks a free slot.
using tag_word = std::uint64_t;

// Bit i is set where byte i of `tags` equals `tag`.
GUIRA_INLINE constexpr unsigned match_word(tag_word tags, std::uint8_t tag) noexcept {
  constexpr std::uint64_t each_byte = 0x0101010101010101;
  constexpr std::uint64_t low_bits = each_byte * 0x7f;
  const std::uint64_t difference = tags ^ (each_byte * tag);
  const std::uint64_t equal = ~(((difference & low_bits) + low_bits) | difference | low_bits);
  return static_cast<unsigned>((equal * 0x0002040810204081) >> 56);  // gathers each byte's top bit
}

// Bits 0 to 7 are the matches in `first`, bits 8 to 15 those in `second`.
GUIRA_INLINE unsigned match_pair(tag_word first, tag_word second, std::uint8_t tag) noexcept {
#if GUIRA_VECTOR_PROBE
  namespace vector = hwy::HWY_NAMESPACE;
  const vector::Full128<std::uint64_t> words;
  const vector::Full128<std::uint8_t> bytes;
  const auto tags = vector::InterleaveLower(words, vector::Set(words, first), vector::Set(words, second));
  std::uint8_t bits[8];
  vector::StoreMaskBits(bytes, vector::Eq(vector::BitCast(bytes, tags), vector::Set(bytes, tag)), bits);
  std::uint16_t matches = 0;
  __builtin_memcpy(&matches, bits, sizeof matches);
  return matches;
#else
  return match_word(first, tag) | match_word(second, tag) << 8;
#endif
}

// Whether more bits are set in the second byte of `bits` than in the first.
GUIRA_INLINE bool second_byte_has_more(unsigned bits) noexcept {
#ifdef __POPCNT__
  return __builtin_popcount(bits >> 8) > __builtin_popcount(bits & 0xff);
#else
  unsigned counts = bits - ((bits >> 1) & 0x5555);
  counts = (counts & 0x3333) + ((counts >> 2) & 0x3333);
  counts = (counts + (counts >> 4)) & 0x0f0f;
  return (counts >> 8) > (counts & 0xff);
#endif
}

}  // namespace detail

// The instruction set of the probe in the calling source file, such as "AVX2", or "portable".
// Not inline, because the linker would give every file the answer of one.
[[maybe_unused]] static const char* simd_target() noexcept {
#if GUIRA_VECTOR_PROBE
  return hwy::TargetName(HWY_STATIC_TARGET);
#else
  return "portable";
#endif
}

}  // namespace guira
