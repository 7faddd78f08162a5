// A user's file that dispatches at run time with Highway. guira is included at GUIRA_PLACE: 1 to 3, all after
// foreach_target.h, or nowhere. It prints what Highway chose, which must not depend on that, and
// then guira's probe.
#include <cstdio>

#define HWY_DISABLED_TARGETS (HWY_AVX2 - 1)  // all that are better, to save time
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "host/own_highway.cpp"
#include <hwy/foreach_target.h>

#if GUIRA_PLACE == 1
#include <guira/set.hpp>
#endif

#include <hwy/highway.h>

#if GUIRA_PLACE == 2
#include <guira/set.hpp>
#endif

HWY_BEFORE_NAMESPACE();
namespace user::HWY_NAMESPACE {
long long target() {
  return hwy::HWY_NAMESPACE::GetLane(Set(hwy::HWY_NAMESPACE::ScalableTag<int>(), 1)) * HWY_TARGET;
}
}  // namespace user::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
#if GUIRA_PLACE == 3
#include <guira/set.hpp>
#endif

namespace user {
HWY_EXPORT(target);
void report() {
  std::printf("%lld of %lld\n", HWY_DYNAMIC_DISPATCH(target)(), static_cast<long long>(HWY_TARGETS));
}
}  // namespace user

int main() {
  user::report();
#if GUIRA_PLACE > 0
  std::puts(guira::simd_target());
  return guira::set<int>{1}.contains(1) ? 0 : 1;
#endif
}
#endif
