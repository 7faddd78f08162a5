// compute() on two keys moves money between accounts that come and go, so the total never changes. It also
// raises twin counters together, so whichever twin is read second is never the lower.
#include <algorithm>
#include <array>
#include <concepts>
#include <cstdint>
#include <guira/map.hpp>
#include <string>

#include "harness.hpp"

namespace stress {
namespace {

struct changed_mind {};

// Keys and values are both of this type.
template <class Number>
  requires std::same_as<Number, std::uint64_t> || std::same_as<Number, std::string>
class bank {
 public:
  static constexpr std::uint64_t twin_count = 8;  // the keys below this; 2n is the twin of 2n + 1
  static constexpr std::uint64_t key_count = 1024;
  static constexpr std::uint64_t total = 400;  // enough to fill the fixed map with accounts

  bank(bool fixed, std::uint64_t seed)
      : map_(guira::options{.capacity = fixed ? 120U : 0U,
                            .fixed = fixed,
                            .max_load_factor = fixed ? 1.0 : 0.8,
                            .seed = seed}) {
    for (std::uint64_t key = 0; key < twin_count; ++key) map_.insert(encode(key), encode(0));
    for (std::uint64_t key = 0; key < 100; ++key) map_.insert(encode(twin_count + key), encode(total / 100));
  }

  // Pays at most `most`. An account opens with its first payment and closes when it is empty. Returns whether
  // the map had room.
  bool pay(std::uint64_t payer, std::uint64_t payee, std::uint64_t most, bool through_view, bool then_throw) {
    const auto step = [&](auto& from, auto& to) {
      require((&from == &to) == (payer == payee), "keys ", payer, " and ", payee, " got the wrong entries");
      if (!from || &from == &to) return;
      const std::uint64_t amount = std::min(most, decode(*from));
      to.emplace(encode((to ? decode(*to) : 0) + amount));
      *from = encode(decode(*from) - amount);
      if (decode(*from) == 0) from.erase();
      if (then_throw) throw changed_mind();
    };
    try {
      through_view ? map_.lock_all().compute(encode(payer), encode(payee), step)
                   : map_.compute(encode(payer), encode(payee), step);
    } catch (const changed_mind&) {
      return true;
    } catch (const guira::table_full&) {
      return false;
    }
    return true;
  }

  void raise_twins(std::uint64_t key) {
    map_.compute(encode(key), encode(key ^ 1), [&](auto& a, auto& b) {
      require(a && b && *a == *b, "the twins of key ", key, " differ, or one is missing");
      *a = *b = encode(decode(*a) + 1);
    });
  }

  void read_twins(std::uint64_t key) const {
    const std::uint64_t first = decode(map_.find(encode(key)).value());
    const std::uint64_t second = decode(map_.find(encode(key ^ 1)).value());
    require(second >= first, "key ", key, " was at ", first, ", and after that its twin at ", second);
  }

  void scan() const {
    std::array<std::uint64_t, twin_count> values{};
    std::uint64_t shown = 0;
    map_.for_each([&](const Number& name, const Number& value) {
      const std::uint64_t key = decode(name);
      if (key >= twin_count) return;
      ++shown;
      values[key] = decode(value);
      require(values[key] >= values[key ^ 1], "a scan showed key ", key, " lower than its twin before it");
    });
    require(shown == twin_count, "a scan showed ", shown, " twins");
  }

  void audit() const {
    const auto all = map_.lock_all();
    std::uint64_t sum = 0;
    std::uint64_t entries = 0;
    for (const auto& [key, value] : all) {
      sum += decode(key) >= twin_count ? decode(value) : 0;
      require(all.find(key) == value, "key ", key, " cannot be found, or is there twice");
      ++entries;
    }
    require(sum == total, "the accounts add up to ", sum, " and not to ", total);
    require(entries == all.size(), "there are ", entries, " entries, but size() is ", all.size());
  }

  void resize(std::uint64_t entries) {
    map_.reserve(entries);
    map_.shrink_to_fit();
  }

  guira::statistics stats() const { return map_.stats(); }

 private:
  static Number encode(std::uint64_t number) {
    if constexpr (std::same_as<Number, std::string>) {
      return std::to_string(number) + ", in a string of the heap";
    } else {
      return number;
    }
  }
  static std::uint64_t decode(std::uint64_t number) { return number; }
  static std::uint64_t decode(const std::string& number) { return std::stoull(number); }

  guira::map<Number, Number> map_;
};

template <class Number, bool Fixed>
void transfers(run& run) {
  using bank_type = bank<Number>;
  counter& audits = run.tally("audits", 20);
  counter& displacements = run.tally("displacements", 20);
  counter& refusals = run.tally("refusals", Fixed ? 5 : 0);
  counter& splits = run.tally("splits", Fixed ? 0 : 20);
  while (run.unfinished()) {
    bank_type accounts(Fixed, run.random());
    const auto work = [&](worker& self) {
      const auto any_account = [&] {
        return bank_type::twin_count + self.below(1 + self.below(bank_type::key_count));
      };
      while (self.next()) {
        if (self.one_in(500)) {
          accounts.audit();
          audits.add();
        } else if (self.one_in(300)) {
          Fixed || self.one_in(2) ? accounts.scan() : accounts.resize(self.below(bank_type::key_count));
        } else if (self.one_in(2)) {
          const std::uint64_t twin = self.below(bank_type::twin_count);
          self.one_in(2) ? accounts.raise_twins(twin) : accounts.read_twins(twin);
        } else {
          const std::uint64_t payer = any_account();
          const std::uint64_t payee = any_account();
          const std::uint64_t most = self.one_in(4) ? bank_type::total : 1;
          const bool through_view = self.one_in(100);
          const bool had_room = accounts.pay(payer, payee, most, through_view, self.one_in(50));
          require(had_room || Fixed, "a growing map refused key ", payee);
          refusals.add(had_room ? 0 : 1);
        }
      }
    };
    // A slow machine needs several rounds to fill the map.
    for (int round = 0; round < 8; ++round) run.round(work);
    accounts.audit();
    displacements.add(accounts.stats().displacements);
    splits.add(accounts.stats().splits);
  }
}

const char* const in_growing_map = "Steps on two keys conserve a total, through resizing, scans and views";
const char* const in_full_map = "Steps on two keys conserve a total, in a fixed map that is full";

const registration narrow_transfers({"transfers/narrow", in_growing_map, transfers<std::uint64_t, false>});
const registration locked_transfers({"transfers/locked", in_growing_map, transfers<std::string, false>});
const registration narrow_full_transfers({"transfers-full/narrow", in_full_map,
                                          transfers<std::uint64_t, true>});
const registration locked_full_transfers({"transfers-full/locked", in_full_map,
                                          transfers<std::string, true>});

}  // namespace
}  // namespace stress
