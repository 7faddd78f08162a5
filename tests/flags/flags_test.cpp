// One map, shared by code that was built with different flags.
#include <gtest/gtest.h>

#include <string>
#include <vector>

#include "part.hpp"
#include "support/watch_every_test.hpp"

namespace guira::test {
namespace {

std::vector<part> runnable_parts() {
  std::vector<part> parts{no_flag_part(), default_part(), extensions_part(), native_part()};
#ifdef __x86_64__
  if (__builtin_cpu_supports("avx2")) parts.push_back(avx2_part());
#endif
  return parts;
}

#ifdef GUIRA_EXPECT_VECTORS
TEST(Flags, TheDefaultBuildProbesWithVectors) {
  const std::string target = default_part().simd_target();
  for (const char* scalar : {"", "portable", "SCALAR", "EMU128"}) EXPECT_NE(target, scalar);
  EXPECT_NE(native_part().simd_target(), "portable");
}
#endif

#ifdef __x86_64__
TEST(Flags, EachBuildNamesItsOwnTarget) {
  EXPECT_EQ(no_flag_part().simd_target(), "portable");
  if (!__builtin_cpu_supports("avx2")) GTEST_SKIP() << "this CPU has no AVX2";
  EXPECT_EQ(avx2_part().simd_target(), "AVX2");
}
#endif

TEST(Flags, EveryBuildFindsWhatAnyOtherInserted) {
  const std::vector<part> parts = runnable_parts();
  for (const part& creator : parts) {
    ASSERT_EQ(creator.size_of_maps(), parts[0].size_of_maps());
    const auto maps = creator.create();
    int count = 0;
    for (const part& writer : parts) {
      count += writer.insert(*maps, count, count + 3000);
      for (const part& reader : parts) EXPECT_EQ(reader.find(*maps, 0, count + 100), count);
    }
    EXPECT_EQ(count, 3000 * static_cast<int>(parts.size()));
    EXPECT_EQ(creator.erase(*maps, 0, count), count);
  }
}

TEST(Flags, ReentryIsCaughtAcrossBuildsAndLibraries) {
  for (const part& outer : runnable_parts()) {
    const auto maps = outer.create();
    outer.insert(*maps, 0, 100);
    for (const part& inner : runnable_parts()) {
      for (const auto call : {inner.find, inner.insert, inner.erase}) {
        EXPECT_TRUE(outer.is_refused([&] { outer.inside_update(*maps, 1, [&] { call(*maps, 50, 51); }); }))
            << inner.simd_target() << " inside " << outer.simd_target();
      }
    }
    EXPECT_EQ(outer.find(*maps, 0, 100), 100);
  }
}

}  // namespace
}  // namespace guira::test
