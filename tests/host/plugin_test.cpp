// Tables that cross between a program and a library that it loads and unloads.
#include "host/plugin.hpp"

#include <gtest/gtest.h>

#include <algorithm>
#include <cstddef>
#include <cstdlib>
#include <memory>
#include <optional>
#include <stdexcept>
#include <vector>

#include "support/process.hpp"
#include "support/threads.hpp"
#include "support/watch_every_test.hpp"

#ifdef _WIN32
#include <windows.h>
#else
#include <dlfcn.h>
#endif

namespace guira::test {
namespace {

class plugin {
 public:
#ifdef _WIN32
  static bool is_loaded() { return GetModuleHandleA(GUIRA_PLUGIN) != nullptr; }
  ~plugin() { FreeLibrary(library_); }
#else
  static bool is_loaded() { return dlopen(GUIRA_PLUGIN, RTLD_NOW | RTLD_NOLOAD) != nullptr; }
  ~plugin() { dlclose(library_); }
#endif

  const plugin_calls* operator->() const {
    if (library_ == nullptr) throw std::runtime_error("cannot load " GUIRA_PLUGIN);
    return reinterpret_cast<plugin_calls* (*)()>(entry_point())();
  }

 private:
#ifdef _WIN32
  void* entry_point() const { return reinterpret_cast<void*>(GetProcAddress(library_, "guira_test_plugin")); }
  HMODULE library_ = LoadLibraryA(GUIRA_PLUGIN);
#else
  void* entry_point() const { return dlsym(library_, "guira_test_plugin"); }
  void* library_ = dlopen(GUIRA_PLUGIN, RTLD_NOW);
#endif
};

TEST(Plugins, UnloadWhateverTheyHaveUsed) {
  EXPECT_TRUE(plugin()->tour());
  EXPECT_FALSE(plugin::is_loaded());
}

TEST(Plugins, LeaveTablesThatWork) {
  const std::unique_ptr<plugin_tables> made(plugin()->make());
  ASSERT_FALSE(plugin::is_loaded());
  run_threads(4, [&](std::size_t) {
    for (int key = 2; key < 1000; ++key) {
      made->numbers.insert(key, key);
      EXPECT_EQ(made->texts.find("1"), "one");
      if (key % 100 == 0) made->texts.insert_or_assign("1", "one");
      EXPECT_EQ(made->recent.find("1"), 1);
    }
  });
  EXPECT_EQ(made->numbers.lock_all().size(), 999U);
  made->numbers.visit(1, [&](int) { EXPECT_TRUE(is_refused(made->numbers)); });

  const map<int, int> copy = made->numbers;
  EXPECT_EQ(copy.find(999), 999);
}

TEST(Plugins, MayBeUnloadedWhileTheirTablesAreInUse) {
  std::optional<plugin> maker(std::in_place);
  const std::unique_ptr<plugin_tables> made((*maker)->make());
  const background reader(2, [&](std::size_t) { ASSERT_EQ(made->texts.find("1"), "one"); });
  made->numbers.update(1, [&](int&) { maker.reset(); });
  EXPECT_FALSE(plugin::is_loaded());
  EXPECT_EQ(made->numbers.find(1), 1);
}

TEST(Plugins, MeetReentryErrorAcrossTheBoundary) {
  const plugin other;
  const std::unique_ptr<plugin_tables> made(other->make());
  map<int, int> ours{{1, 1}};
  for (map<int, int>* table : {&made->numbers, &ours}) {
    table->visit(1, [&](int) {
      EXPECT_FALSE(other->is_refused(table == &ours ? made->numbers : ours));
      EXPECT_TRUE(other->is_refused(*table));
    });
    other->inside_visit(*table, [](const map<int, int>& same) { EXPECT_TRUE(is_refused(same)); });
    {
      const auto view = table->lock_all();
      EXPECT_TRUE(other->is_refused(*table));
    }
    EXPECT_FALSE(other->is_refused(*table));
  }
}

// Each load makes a directory of threads, and a thread remembers only the last few.
TEST(Plugins, TablesOfManyLoadsMayBeNested) {
  std::vector<std::unique_ptr<plugin_tables>> made(20);
  for (auto& each : made) each.reset(plugin()->make());
  made[0]->numbers.visit(1, [&](int) {
    for (const auto& each : made) EXPECT_EQ(is_refused(each->numbers), each == made[0]);
    EXPECT_TRUE(is_refused(made[0]->numbers));
  });
}

#ifdef GUIRA_MEASURES_MEMORY
TEST(Plugins, LeaveNoMemoryBehind) {
  const auto load_and_use = [] {
    const std::unique_ptr<plugin_tables> made(plugin()->make());
    EXPECT_EQ(made->texts.find("1"), "one");
  };
  // A leak shows in every round. Code that is paged in, which Windows counts, shows in one.
  constexpr std::ptrdiff_t loads = 50;
  std::vector<std::ptrdiff_t> growth(5);
  for (std::ptrdiff_t& bytes : growth) {
    const std::size_t before = resident_bytes();
    for (std::ptrdiff_t load = 0; load < loads; ++load) load_and_use();
    bytes = static_cast<std::ptrdiff_t>(resident_bytes() - before);
  }
  std::ranges::sort(growth);
  EXPECT_LT(growth[growth.size() / 2], loads * 1024);
}

#ifndef _WIN32
TEST(Plugins, MayMakeManyMapsInAStaticDestructor) {
  const auto kilobytes_mapped = [] { return read_labelled_number("/proc/self/status", "VmSize:"); };
  std::optional<plugin> other(std::in_place);
  ASSERT_TRUE((*other)->tour());
  *(*other)->maps_at_unloading = 10'000;
  const std::size_t before = kilobytes_mapped();
  other.reset();
  ASSERT_FALSE(plugin::is_loaded());
  EXPECT_LT(kilobytes_mapped(), before + 200'000);  // the watchdog's thread may map a heap meanwhile
}

// Only the plugin meets the thread after the fork has changed its id.
TEST(Plugins, KnowTheThreadThatForked) {
  const map<int, int> table{{1, 1}};
  const auto exit_with_answer = [&] { std::_Exit(plugin()->is_refused(table) ? 0 : 1); };
  table.visit(1, [&](int) { EXPECT_EXIT(exit_with_answer(), testing::ExitedWithCode(0), ""); });
  const auto view = table.lock_all();
  EXPECT_EXIT(exit_with_answer(), testing::ExitedWithCode(0), "");
}
#endif
#endif

}  // namespace
}  // namespace guira::test
