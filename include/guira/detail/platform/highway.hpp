// Includes the Highway SIMD library. If it is usable, GUIRA_VECTOR_PROBE is 1 and guira::detail::simd names
// its namespace.
//
// Highway reads its settings and picks its targets when it is first included, and guira must not make that
// choice for the user. So unless the user has already included Highway, guira includes a private copy, in
// another namespace, and restores every macro afterwards.
#pragma once

#ifdef __GNUC__
#pragma GCC system_header  // Highway's warnings are not the user's, nor are those about macros defined twice
#endif

#if defined(__SSSE3__) || defined(__AVX__) || (defined(__AARCH64EL__) && defined(__ARM_NEON))

#ifndef HWY_HIGHWAY_INCLUDED
#include <guira/detail/platform/macros/save_highway.inc>
#define hwy guira_hwy

// Other Highway headers that the user has included may have defined these.
#undef HIGHWAY_HWY_BASE_H_
#undef HIGHWAY_HWY_DETECT_COMPILER_ARCH_H_
#undef HIGHWAY_HWY_DETECT_TARGETS_H_
#undef HIGHWAY_HWY_TARGETS_H_
#undef HWY_ONCE
#undef HWY_TARGET
#undef HWY_TARGET_TOGGLE

// One target, with vectors of a fixed size.
#undef HWY_BASELINE_TARGETS
#undef HWY_COMPILE_ALL_ATTAINABLE
#undef HWY_COMPILE_ONLY_EMU128
#undef HWY_COMPILE_ONLY_SCALAR
#define HWY_COMPILE_ONLY_STATIC
#define HWY_DISABLED_TARGETS (HWY_SVE | HWY_SVE2 | HWY_SVE_256 | HWY_SVE2_128)

// Otherwise Highway takes AVX2 only together with AES and CLMUL, which -march=x86-64-v3 leaves out.
#if !defined(__AES__) || !defined(__PCLMUL__)
#define HWY_DISABLE_PCLMUL_AES
#endif

// Otherwise Highway 1.0 asks for AArch64's crypto extension in every operation, and GCC cannot inline them.
#undef HWY_HAVE_RUNTIME_DISPATCH
#define TOOLCHAIN_MISS_SYS_AUXV_H

// Releases after 1.4 may define macros that save_highway.inc does not list, so they get no private copy, and
// are included in the usual way below.
#include <hwy/base.h>
#if !defined(HWY_MAJOR) || (HWY_MAJOR == 1 && HWY_MINOR <= 4)
#include <hwy/highway.h>
#define GUIRA_VECTOR_PROBE 1
namespace guira::detail {
namespace simd = hwy::HWY_NAMESPACE;
static inline const char* probe_target() noexcept { return hwy::TargetName(HWY_STATIC_TARGET); }
}  // namespace guira::detail
#endif

#undef hwy
#include <guira/detail/platform/macros/restore_highway.inc>
#endif

// Otherwise use the ordinary copy, provided that its target is one that every function of this source file
// may use.
#ifndef GUIRA_VECTOR_PROBE
#include <hwy/highway.h>
#if HWY_TARGET == HWY_STATIC_TARGET && HWY_TARGET != HWY_SCALAR && HWY_TARGET != HWY_EMU128 && \
    !defined(__ARM_FEATURE_SVE) &&                                                             \
    (HWY_ARCH_X86 || !HWY_HAVE_RUNTIME_DISPATCH || HWY_MAJOR * 100 + HWY_MINOR > 100)
#define GUIRA_VECTOR_PROBE 1
namespace guira::detail {
namespace simd = hwy::HWY_NAMESPACE;
static inline const char* probe_target() noexcept { return hwy::TargetName(HWY_STATIC_TARGET); }
}  // namespace guira::detail
#endif
#endif

#endif

#ifndef GUIRA_VECTOR_PROBE
#define GUIRA_VECTOR_PROBE 0
namespace guira::detail {
static inline const char* probe_target() noexcept { return "portable"; }
}  // namespace guira::detail
#endif
