// Tellers move money between accounts, two keys in one step, while an auditor checks that none is ever
// missing.
#include <guira/map.hpp>

#include <cstdint>
#include <iostream>
#include <random>
#include <thread>
#include <vector>

using account_map = guira::map<unsigned, std::int64_t>;

// Opens the payee's account if need be, and closes the payer's when it is empty.
bool pay(account_map& accounts, unsigned payer, unsigned payee, std::int64_t amount) {
  return accounts.compute(payer, payee, [&](auto& from, auto& to) {
    if (!from || *from < amount) return false;
    if (!to) to.emplace(0);  // first, since it alone can throw
    *from -= amount;
    *to += amount;
    if (*from == 0) from.erase();
    return true;
  });
}

std::int64_t total_of(const account_map& accounts) {
  std::int64_t total = 0;
  for (const auto& [number, balance] : accounts.lock_all()) total += balance;
  return total;
}

int main() {
  constexpr unsigned account_count = 100;
  constexpr std::int64_t total = 1'000;
  account_map accounts{{0, total}};

  std::vector<std::thread> tellers;
  for (unsigned seed = 1; seed <= 4; ++seed) {
    tellers.emplace_back([&accounts, seed] {
      std::minstd_rand random(seed);
      std::uniform_int_distribution<unsigned> any_account(0, account_count - 1);
      for (int round = 0; round < 50'000; ++round) pay(accounts, any_account(random), any_account(random), 5);
    });
  }
  bool is_balanced = true;
  for (int audit = 0; audit < 100; ++audit) is_balanced = is_balanced && total_of(accounts) == total;
  for (std::thread& teller : tellers) teller.join();

  std::cout << accounts.size() << " accounts hold " << total_of(accounts) << '\n';
  return is_balanced && total_of(accounts) == total && accounts.size() > 1 ? 0 : 1;
}
