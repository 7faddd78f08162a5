// Random call sequences, each answered by a map and by std::unordered_map. The seed is fixed; to try others,
// set RC_PARAMS, for example to "seed=7 max_success=100000".
#include <rapidcheck.h>

#include <cstdlib>
#include <functional>
#include <optional>
#include <ostream>
#include <unordered_map>

#include "map/maps.hpp"

namespace guira::test {
namespace {

enum class verb {
  insert,
  insert_batch,
  insert_or_assign,
  upsert,
  find_or_insert,
  toggle,
  swap,
  swap_through_view,
  fill_both,
  update,
  find,
  find_batch,
  erase,
  erase_if_odd,
  extract,
  update_each,
  sweep,
  reserve,
  shrink_to_fit,
  copy,
  clear,
};

struct step {
  verb what;
  u64 key;
  u64 amount;
};

std::ostream& operator<<(std::ostream& out, const step& call) {
  return out << "{verb " << static_cast<int>(call.what) << ", " << call.key << ", " << call.amount << "}";
}

rc::Gen<u64> below(u64 limit) { return rc::gen::resize(rc::kNominalSize, rc::gen::inRange<u64>(0, limit)); }

rc::Gen<std::vector<step>> scripts() {
  // Inserts take the spare numbers, so that maps fill up between the calls that empty them.
  const auto verbs = rc::gen::map(below(31), [](u64 number) {
    return static_cast<verb>(number <= static_cast<u64>(verb::clear) ? number : number % 2);
  });
  return rc::gen::container<std::vector<step>>(rc::gen::construct<step>(verbs, below(200), below(40)));
}

using model = std::unordered_map<u64, u64>;

// What a call returned, as numbers.
using answer = std::optional<u64>;

// The other key of a call on two, which may be the same.
u64 partner_in(const step& call) { return call.key + call.amount; }

answer perform(model& table, const step& call) {
  const auto [what, key, amount] = call;
  const auto found = table.find(key);
  const answer old = found == table.end() ? answer() : found->second;
  u64 total = 0;
  switch (what) {
    case verb::insert:
      return table.emplace(key, amount).second;
    case verb::insert_batch:
      for (u64 offset = 0; offset < amount; ++offset) total += table.emplace(key + offset, offset).second;
      return total;
    case verb::insert_or_assign:
      return table.insert_or_assign(key, amount).second;
    case verb::upsert:
      return table[key] += amount, !old;
    case verb::find_or_insert:
      return table.emplace(key, amount).first->second;
    case verb::toggle:
      return old ? table.erase(key) : table[key] = amount, old;
    case verb::swap:
    case verb::swap_through_view: {
      auto first = table.extract(key);
      auto second = table.extract(partner_in(call));
      if (first) table[partner_in(call)] = first.mapped();
      if (second) table[key] = second.mapped();
      return old;
    }
    case verb::fill_both:
      total = table.emplace(key, amount).second;
      return total + table.emplace(partner_in(call), amount).second;
    case verb::update:
      return old && (found->second += amount, true);
    case verb::find:
      return old;
    case verb::find_batch:
      for (u64 offset = 0; offset < amount; ++offset) {
        if (table.contains(key + offset)) total += (offset + 1) * (table[key + offset] + 1);
      }
      return total;
    case verb::erase:
      return table.erase(key);
    case verb::erase_if_odd:
      return old && *old % 2 == 1 && table.erase(key) == 1;
    case verb::extract:
      return table.erase(key), old;
    case verb::update_each:
      for (auto& entry : table) entry.second += amount;
      return {};
    case verb::sweep:
      return std::erase_if(table, [&](const auto& entry) { return entry.second < call.amount / 2; });
    case verb::clear:
      table.clear();
      return {};
    default:
      return {};
  }
}

template <class Map>
answer perform(Map& table, const step& call) {
  using Key = typename Map::key_type;
  using T = typename Map::mapped_type;
  const Key key = from_number<Key>(call.key);
  const T value = from_number<T>(call.amount);
  const auto raise = [&](T& stored) { stored = from_number<T>(to_number(stored) + call.amount); };
  const auto as_answer = [](const std::optional<T>& result) {
    return result ? to_number(*result) : answer();
  };
  const Key partner = from_number<Key>(partner_in(call));
  const auto swap = [](auto& a, auto& b) {
    const answer old = a ? to_number(*a) : answer();
    if (a && b) {
      const T first = *a;
      a.emplace(*b);
      b.emplace(first);
    } else if (a || b) {
      auto& from = a ? a : b;
      (a ? b : a).emplace(*from);
      from.erase();
    }
    return old;
  };
  std::vector<Key> keys;
  std::vector<std::pair<Key, T>> pairs;
  for (u64 offset = 0; offset < call.amount; ++offset) {
    if (call.what == verb::find_batch) keys.push_back(from_number<Key>(call.key + offset));
    if (call.what == verb::insert_batch)
      pairs.emplace_back(from_number<Key>(call.key + offset), from_number<T>(offset));
  }
  u64 total = 0;
  switch (call.what) {
    case verb::insert:
      return table.insert(key, value);
    case verb::insert_batch:
      return table.insert_batch(pairs);
    case verb::insert_or_assign:
      return table.insert_or_assign(key, value);
    case verb::upsert:
      return table.upsert(key, raise, value);
    case verb::find_or_insert:
      return to_number(table.find_or_insert(key, [&] { return T(value); }));
    case verb::toggle:
      return table.compute(key, [&](auto& entry) -> answer {
        if (!entry.has_value()) return entry.emplace(value), answer();
        const u64 old = to_number(*entry);
        entry.erase();
        return old;
      });
    case verb::swap:
      return table.compute(key, partner, swap);
    case verb::swap_through_view:
      return table.lock_all().compute(key, partner, swap);
    case verb::fill_both:
      table.compute(key, partner, [&](auto& a, auto& b) {
        for (auto* entry : {&a, &b}) total += *entry ? 0 : (entry->emplace(value), 1U);
      });
      return total;
    case verb::update:
      return table.update(key, raise);
    case verb::find:
      return as_answer(table.find(key));
    case verb::find_batch:
      table.find_batch(keys,
                       [&](u64 offset, const T& stored) { total += (offset + 1) * (to_number(stored) + 1); });
      return total;
    case verb::erase:
      return table.erase(key);
    case verb::erase_if_odd:
      return table.erase_if(key, [](const T& stored) { return to_number(stored) % 2 == 1; });
    case verb::extract:
      return as_answer(table.extract(key));
    case verb::update_each:
      table.update_each([&](const Key&, T& stored) { raise(stored); });
      break;
    case verb::sweep:
      return table.erase_if([&](const Key&, const T& stored) { return to_number(stored) < call.amount / 2; });
    case verb::reserve:
      table.reserve(call.key * 2);
      break;
    case verb::shrink_to_fit:
      table.shrink_to_fit();
      break;
    case verb::copy:
      table = Map(table);
      break;
    case verb::clear:
      table.clear();
      break;
  }
  return {};
}

template <class Map>
model contents(const Map& table) {
  model entries;
  table.for_each([&](const auto& key, const auto& value) { entries[to_number(key)] += to_number(value); });
  return entries;
}

// A fixed map may refuse a call, after which the model must hold whatever part of it went in.
template <class Map>
void follow_script(Map table, const options& settings, const std::vector<step>& script) {
  model expected;
  for (step call : script) {
    if (settings.fixed && call.what == verb::reserve) continue;
    try {
      const answer actual = perform(table, call);
      RC_ASSERT(actual == perform(expected, call));
    } catch (const table_full&) {
      RC_ASSERT(settings.fixed);
      if (call.what == verb::fill_both && expected.size() < table.size())
        expected.emplace(call.key, call.amount);
      for (u64 offset = 0; call.what == verb::insert_batch && expected.size() < table.size(); ++offset) {
        expected.emplace(call.key + offset, offset);
      }
    }
    RC_ASSERT(table.size() == expected.size());
  }
  RC_ASSERT(contents(table) == expected);
  for (u64 key = 0; key < 240; ++key) {
    RC_ASSERT(table.contains(from_number<typename Map::key_type>(key)) == expected.contains(key));
  }
}

using trial = std::function<void(const options&, u64 hash_mask, const std::vector<step>&)>;

bool holds_for_random_scripts(const trial& run) {
  setenv("RC_PARAMS", "seed=1 max_success=300", /*overwrite=*/0);
  return rc::check([&] {
    options settings;
    settings.fixed = *below(3) == 2;
    settings.capacity = settings.fixed ? 1 + *below(100) : *below(4);
    settings.max_load_factor = *rc::gen::element(options().max_load_factor, 0.3, 1.0);
    settings.seed = *below(1000);
    const u64 hash_mask = *rc::gen::elementOf(std::vector<u64>{all_bits, all_bits, 0xF, 0x1, 0x0});
    run(settings, hash_mask, *scripts());
  });
}

template <class T>
class Properties : public testing::Test {};
TYPED_TEST_SUITE(Properties, storage_kinds, );

TYPED_TEST(Properties, AgreeWithTheStandardMapUnderAnyHash) {
  EXPECT_TRUE(holds_for_random_scripts([](const options& settings, u64 hash_mask, const auto& script) {
    rig parts;
    follow_script(parts.make<TypeParam>(settings, hash_mask), settings, script);
    RC_ASSERT(counted::alive() + fragile::alive() == 0);
  }));
}

TEST(StringProperties, AgreeWithTheStandardMap) {
  EXPECT_TRUE(holds_for_random_scripts([](const options& settings, u64, const auto& script) {
    follow_script(string_map(settings), settings, script);
  }));
}

}  // namespace
}  // namespace guira::test
