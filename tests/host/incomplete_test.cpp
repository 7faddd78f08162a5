// Tables as members of types that are not complete where the table is declared.
#include <guira/cache.hpp>
#include <guira/compat/libcuckoo.hpp>
#include <guira/map.hpp>
#include <guira/set.hpp>

#include <gtest/gtest.h>

#include <cstddef>
#include <string>
#include <utility>

namespace guira::test {
namespace {

struct folder {
  int files = 0;
  map<std::string, folder> children{};
};

int count_files(const folder& top) {
  int files = top.files;
  top.children.for_each([&](const std::string&, const folder& child) { files += count_files(child); });
  return files;
}

TEST(IncompleteTypes, AStructHoldsAMapOfItself) {
  folder root;
  for (int depth = 0; depth < 20; ++depth) {
    folder outer{1};
    outer.children.insert("inner", std::move(root));
    root = std::move(outer);
  }
  EXPECT_EQ(count_files(folder(root)), 20);
}

struct user;
struct point;
struct user_hash {
  std::size_t operator()(const user& key) const;
};

struct server {
  server();
  ~server();

  map<user, point, user_hash> places;
  map<int, point> plain;
  set<user, user_hash> users;
  cache<user, point, user_hash> recent;
  compat::cuckoohash_map<user, point, user_hash> old;
};

struct user {
  bool operator==(const user&) const = default;

  std::string name;
};
struct point {
  int x, y;
};
std::size_t user_hash::operator()(const user& key) const { return key.name.size(); }
server::server() : recent(10) {}
server::~server() = default;

TEST(IncompleteTypes, KeyAndValueAreDefinedLater) {
  server host;
  const user ann{"ann"};
  EXPECT_TRUE(host.places.insert(ann, point{1, 2}) && host.users.insert(ann) &&
              host.recent.put(ann, point{3, 4}) && host.old.insert(ann, point{5, 6}) &&
              host.plain.insert(1, point{7, 8}));
  EXPECT_EQ(host.places.find(ann)->y + host.recent.find(ann)->y + host.old.find(ann).y, 12);
  EXPECT_EQ(host.plain.find(1)->x, 7);
  static_assert(std::remove_reference_t<decltype(detail::access::table_of(host.plain))>::config::optimistic,
                "being declared early must cost a small entry nothing");
}

// Until the outer struct ends, the compiler cannot tell what the inner one's constructors do.
struct meter {
  struct totals {
    long count = 0;
    std::string label = "none";
  };

  map<int, totals> by_id{};
};

TEST(IncompleteTypes, ANestedStructHasDefaultValues) {
  meter counts;
  counts.by_id.try_emplace(1);
  EXPECT_EQ(counts.by_id.find(1)->label, "none");
}

}  // namespace
}  // namespace guira::test
