// The stress checks can fail: each is shown a map, or a scenario, with the fault that it is there to catch.
#include "harness.hpp"

#include <gtest/gtest.h>
#include <unistd.h>

#include <csignal>
#include <memory>
#include <thread>

#include "trials.hpp"
#include "workload.hpp"

namespace stress {
namespace {

enum class fault { false_miss, extra_increment, lost_erase, scan_repeats, size_drifts };

// A real map, but for one fault that strikes now and then at the keys of one group.
class faulty_subject final : public subject {
 public:
  faulty_subject(fault planted, std::uint64_t group) : planted_(planted), group_(group) {}

  outcome apply(call what, std::uint64_t key, content value) override {
    if (what == call::visit && strikes(fault::false_miss, key)) return {};
    if (what == call::update && strikes(fault::extra_increment, key)) map_->apply(what, key, value);
    if (what == call::erase && strikes(fault::lost_erase, key)) {
      const content saw = map_->apply(call::contains, key, absent).saw;
      return {saw, saw == absent ? unchanged : absent};
    }
    return map_->apply(what, key, value);
  }

  void scan(scan_kind kind, const scanner& choose) override {
    map_->scan(kind, [&](std::uint64_t key, content value) {
      if (kind == scan_kind::lock_all && strikes(fault::scan_repeats, key)) choose(key, value);
      return choose(key, value);
    });
  }

  void find_batch(std::span<const std::uint64_t> keys, std::span<content> found) override {
    map_->find_batch(keys, found);
  }
  void reserve(std::size_t entries) override { map_->reserve(entries); }
  void shrink_to_fit() override { map_->shrink_to_fit(); }
  std::size_t size() const override { return map_->size() + (planted_ == fault::size_drifts); }
  std::size_t slot_count() const override { return map_->slot_count(); }
  guira::statistics stats() const override { return map_->stats(); }

 private:
  bool strikes(fault kind, std::uint64_t key) {
    return kind == planted_ && group_of(key) == group_ && ++chances_ % 50 == 0;
  }

  fault planted_;
  std::uint64_t group_;
  std::atomic<std::uint64_t> chances_{0};
  std::unique_ptr<subject> map_ = make_narrow_subject({});
};

void expect_caught(fault planted, std::uint64_t group, const std::string& message) {
  SCOPED_TRACE(message);
  expect_failure(message, [=](run& run) {
    run_workload(run, {.tide_bits = 8, .scan_odds = 100, .record_histories = true},
                 [=](const subject_options&) { return std::make_unique<faulty_subject>(planted, group); });
  });
}

TEST(Workload, CatchesFaultsAtPermanentKeys) {
  expect_caught(fault::false_miss, permanent_group, "visit missed permanent key");
  expect_caught(fault::extra_increment, permanent_group, "but the additions come to");
  expect_caught(fault::scan_repeats, permanent_group, "2 times");
}

TEST(Workload, CatchesFaultsAtOwnedKeys) {
  expect_caught(fault::false_miss, first_owner_group, "where its only writer left");
  expect_caught(fault::scan_repeats, first_owner_group, "2 times");
  expect_caught(fault::size_drifts, first_owner_group, "size() is");
}

TEST(Workload, CatchesHistoriesThatAreNotLinearizable) {
  expect_caught(fault::false_miss, recorded_group, "is not linearizable");
  expect_caught(fault::lost_erase, recorded_group, "is not linearizable");
}

TEST(Harness, ReportsOneHungThreadAmongBusyOnes) {
  const auto body = [](run& run) {
    run.round([](worker& self) {
      for (;; std::this_thread::sleep_for(std::chrono::milliseconds(1))) self.count(self.index() != 2);
    });
  };
  expect_failure("watchdog: thread", body, {.threads = 4, .seed = 5, .patience = 0.2});
}

TEST(Harness, ReportsAHangBetweenRounds) {
  expect_failure("watchdog: the checks between rounds", [](run&) { pause(); },
                 {.threads = 4, .seed = 5, .patience = 0.2});
}

TEST(Harness, ReportsACrash) {
  expect_failure("Killed", [](run&) { raise(SIGKILL); });
}

TEST(Harness, RunsOnUntilTheGoalIsReached) {
  const auto body = [](run& run) {
    for (counter& rounds = run.tally("rounds", 5); run.unfinished(); rounds.add()) idle_round(run);
  };
  EXPECT_TRUE(run_isolated({"slow", "", body}, {.seconds = 0}, "guira-stress"));
}

TEST(Harness, GivesUpOnAGoalThatIsNeverReached) {
  const auto body = [](run& run) {
    run.tally("miracles", 1);
    while (run.unfinished()) idle_round(run);
  };
  expect_failure("never reached what it is for: miracles came to 0 of 1", body,
                 {.seconds = 0, .threads = 4, .seed = 5, .overtime = 0.1});
}

}  // namespace
}  // namespace stress
