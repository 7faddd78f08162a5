// How much stack the calls need. It is measured unoptimised, where frames are largest, and optimised, where
// batches look ahead.
#include <guira/cache.hpp>
#include <guira/map.hpp>

#include <gtest/gtest.h>
#include <pthread.h>

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <string>
#include <vector>

#include "support/eager.hpp"

namespace guira::test {
namespace {

// What a 16 KiB thread has left, once the C library has taken its share.
constexpr std::size_t most_stack = 11 << 10;

// Runs f on a stack that has been filled with a pattern, and returns how far below its caller that is gone.
std::size_t stack_used_by(const std::function<void()>& f) {
  constexpr unsigned char pattern = 0xa5;
  struct job {
    const std::function<void()>& f;
    std::uintptr_t top;
  } work{f, 0};
  const auto run = [](void* argument) -> void* {
    auto& [call, top] = *static_cast<job*>(argument);
    top = reinterpret_cast<std::uintptr_t>(&argument);
    call();
    return nullptr;
  };

  f();  // the dynamic linker uses much stack when it first looks a function up
  std::vector<unsigned char> stack(1 << 20, pattern);
  pthread_attr_t attributes;
  pthread_attr_init(&attributes);
  pthread_attr_setstack(&attributes, stack.data(), stack.size());
  pthread_t thread{};
  EXPECT_EQ(pthread_create(&thread, &attributes, run, &work), 0);
  pthread_join(thread, nullptr);
  pthread_attr_destroy(&attributes);
  const auto lowest = std::ranges::find_if(stack, [](unsigned char byte) { return byte != pattern; });
  return work.top - reinterpret_cast<std::uintptr_t>(&*lowest);
}

// At a load this high, inserts, erases and merges all search for room.
template <class Key>
void use_every_call(const std::function<Key(long)>& key) {
  std::conditional_t<detail::is_optimised, eager_map<Key, long>, map<Key, long>> table(
      options{.max_load_factor = 1});
  for (long index = 0; index < 3000; ++index) table.insert(key(index), index);
  for (long index = 0; index < 1000; ++index) {
    table.compute(key(index), key(-index), [](auto& from, auto& to) { to.emplace(*from); });
    table.lock_all().compute(key(index), key(index + 3000), [](auto&, auto& to) { to.emplace(); });
    table.erase(key(index));
  }
  std::vector<Key> keys;
  for (long index = 4000; index < 20'000; ++index) keys.push_back(key(index));
  table.compute_batch(keys, [](std::size_t, auto& entry) { entry.emplace(); });
  table.find_batch(keys, [](std::size_t, long) {});
  auto counts = table.accumulator();
  for (long index = 20'000; index < 40'000; ++index) counts.add(key(index), 1);
  table.for_each([](const Key&, long) {});
  table.erase_if([](const Key&, long value) { return value % 2 == 0; });
  table.shrink_to_fit();
}

TEST(Stack, OfSixteenKiBServesEveryCall) {
  EXPECT_LT(stack_used_by([] { use_every_call<long>([](long index) { return index; }); }), most_stack);
  EXPECT_LT(
      stack_used_by([] { use_every_call<std::string>([](long index) { return std::to_string(index); }); }),
      most_stack);
  const auto use_a_cache = [] {
    cache<long, long> subject(10'000);
    for (long key = 0; key < 30'000; ++key) subject.find_or_load(key, [] { return 1L; });
    subject.clear();
  };
  EXPECT_LT(stack_used_by(use_a_cache), most_stack);
}

}  // namespace
}  // namespace guira::test
