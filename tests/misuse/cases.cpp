// Each line marked "refused" must give exactly one error: a "guira: " message that matches the pattern.
// check.py compiles the file once, with GUIRA_MISUSE defined.
#include <guira/compat/libcuckoo.hpp>
#include <guira/map.hpp>
#include <guira/set.hpp>

#include <functional>
#include <memory>
#include <mutex>
#include <string>
#include <vector>

struct unhashable {
  bool operator==(const unhashable&) const = default;
};

struct incomparable {};

struct any_hash {
  std::size_t operator()(const incomparable& /*key*/) const { return 0; }
};

struct mutable_hash {
  std::size_t operator()(int /*key*/) { return ++calls; }
  std::size_t calls = 0;
};

#ifdef GUIRA_MISUSE
void wrong_types() {
  guira::map<unhashable, int> no_hash;  // refused: hash
  no_hash.insert({}, 1);
  guira::set<std::pair<int, unhashable>> no_hash_for_a_member;  // refused: hash
  guira::map<int, int, mutable_hash> hash_is_not_const;         // refused: hash
  guira::map<incomparable, int, any_hash> no_equality;          // refused: equal|compar
  no_equality.contains({});
}

void wrong_callbacks(guira::map<int, int>& table, guira::set<int>& keys, const std::vector<int>& batch) {
  table.visit(1, [](int&) {});                              // refused: visit
  table.update(1, [](std::string&) {});                     // refused: update
  table.update(1, 5);                                       // refused: update
  table.upsert(1, [] {}, 0);                                // refused: upsert
  table.find_or_insert(1, [](int) { return 1; });           // refused: find_or_insert
  table.find_or_insert(1, [] {});                           // refused: find_or_insert
  table.compute(1, [](int&) {});                            // refused: compute
  table.compute(1, 2, [](auto&) {});                        // refused: two keys
  table.erase_if(1, [](int) {});                            // refused: erase_if
  table.erase_if([](int) { return true; });                 // refused: erase_if
  table.find_batch(batch, [](int) {});                      // refused: find_batch
  table.compute_batch(batch, [](auto&) {});                 // refused: compute_batch
  keys.insert_batch(batch, [] {});                          // refused: insert_batch
  static_cast<void>(table.accumulator([](int&) {}));        // refused: accumulator
  table.for_each([](const std::pair<const int, int>&) {});  // refused: for_each
  table.for_each([](const int&, int&) {});                  // refused: for_each
  table.update_each([](int&, int&) {});                     // refused: update_each
  keys.for_each([](int, int) {});                           // refused: for_each
  keys.visit(1, [](int&) {});                               // refused: visit
  keys.find_batch(batch, [](int) {});                       // refused: find_batch
  keys.erase_if([](int) {});                                // refused: erase_if
}

int successor(int number) { return number + 1; }

struct increment {
  void operator()(auto number) const { ++number; }
};

void lost_writes(guira::map<int, int>& table, guira::map<int, std::vector<int>>& rows) {
  auto add_one = [](int number) mutable { ++number; };
  table.update(1, add_one);                                   // refused: update.*copy
  table.update(1, std::ref(add_one));                         // refused: update.*copy
  table.update(1, increment());                               // refused: update.*copy
  table.update(1, successor);                                 // refused: update.*copy
  table.update(1, std::function<void(long)>());               // refused: update.*copy
  table.update(1, [](const int& n) { return n + 1; });        // refused: update.*copy
  table.lock_all().update(1, [](auto... n) { (++n, ...); });  // refused: update.*copy
  table.upsert(1, [](int n) { return n + 1; }, 1);            // refused: upsert.*copy
  rows.upsert(1, [](auto row) { row.clear(); });              // refused: upsert.*copy
  table.update_each([](int, int n) { ++n; });                 // refused: update_each.*copy
  table.update_each([](long, auto n) mutable { ++n; });       // refused: update_each.*copy
  table.update_each([](auto&, long n) { ++n; });              // refused: update_each.*copy
}

void lost_sums(guira::map<int, int>& table, guira::map<int, std::vector<int>>& rows) {
  auto a = table.accumulator([](int into, int more) { into += more; });          // refused: accumulator.*copy
  auto b = table.accumulator([](auto into, auto more) { return into + more; });  // refused: accumulator.*copy
  auto c = table.accumulator(std::plus<int>());                                  // refused: accumulator.*copy
  auto d = table.accumulator(std::plus<>());                                     // refused: accumulator.*copy
  auto e = rows.accumulator();                                                   // refused: no \+=
  table.accumulator().add(1, "text");                                            // refused: construct|built
}

void lost_results(guira::map<int, bool>& flags, guira::map<int, std::shared_ptr<const int>>& shared) {
  flags.update(1, [](const bool& flag) { return !flag; });                        // refused: update.*copy
  shared.update(1, [](const auto& old) { return std::make_shared<int>(*old); });  // refused: update.*copy
}

void lost_writes(guira::compat::cuckoohash_map<int, int>& table) {
  table.update_fn(1, [](int n) { ++n; });                 // refused: update_fn.*copy
  table.upsert(1, [](auto n, auto) { ++n; }, 1);          // refused: upsert.*copy
  table.uprase_fn(1, [](int n) { return --n == 0; }, 1);  // refused: uprase_fn.*copy
}

void wrong_values(guira::map<int, std::unique_ptr<int>>& table) {
  table.find(1);                                                    // refused: copy|copi
  table.find_or_insert(1, [] { return std::make_unique<int>(); });  // refused: copy|copi
  table.try_emplace(1, "text");                                     // refused: construct|built
  table.upsert(1, [](auto&) {}, 0.5);                               // refused: construct|built
  table.insert_or_assign(1, 'c');                                   // refused: construct|built
}

void immovable_values(guira::map<int, std::mutex>& table) {
  table.find(1);     // refused: copy|copi
  table.extract(1);  // refused: move
}

void wrong_keys(guira::map<int, int>& table, guira::set<long>& keys) {
  table.contains(std::string());  // refused: not a key
  keys.insert(std::string());     // refused: not a key
}

// A compiler reports each type of view once, so each line has a type of its own.
void writes_through_const_views(const guira::map<int, int>& ints, const guira::map<int, long>& longs,
                                const guira::map<int, char>& chars, const guira::set<int>& keys) {
  ints.lock_all().insert(1, 1);                        // refused: only read
  longs.lock_all().update_each([](int, long&) {});     // refused: only read
  chars.lock_all().clear();                            // refused: only read
  keys.lock_all().erase_if([](int) { return true; });  // refused: only read
}
#endif
