#include "explore/plot.hpp"

#include <algorithm>
#include <array>
#include <new>
#include <span>
#include <string>
#include <utility>

#include <guira/errors.hpp>

#include "explore/history.hpp"
#include "explore/sync.hpp"

namespace guira::explore {
namespace {

constexpr std::uint64_t map_seed = 1;
constexpr std::size_t most_paired_keys = 8;

using map_maker = std::unique_ptr<subject> (*)(const options&);

// One run of a plot.
class performance {
 public:
  performance(const plot& script, map_maker make_map)
      : script_(script), map_(make_map(options_for(script.buckets, script.fixed))) {
    events_.reserve(64);
    note_keys(script.setup);
    for (const calls& each : script.threads) note_keys(each);
  }

  // Most schedules give the same events as the one before, so those that last passed are not checked again.
  bool run(std::vector<event>* last_passed = nullptr) {
    perform(script_.setup);
    map_->get_ready();
    const std::size_t count_before = count();
    std::vector<std::function<void()>> threads;
    threads.reserve(script_.threads.size());
    for (const calls& each : script_.threads) threads.emplace_back([&] { perform(each); });
    concurrently(threads);

    for (const key_id each : keys_) perform({verb::find, each});
    require(scan(std::nullopt) == map_->size(), "size() is not the number of entries");
    if (last_passed == nullptr || *last_passed != events_) check_events();
    if (last_passed != nullptr) last_passed->swap(events_);
    return script_.counts == nullptr || count() != count_before;
  }

 private:
  // A borrowed entry is a new one afterwards, so a scan that spans the view need not show it once.
  struct loan {
    key_id key;
    unsigned ended = ~0U;
  };

  void check_events() const {
    for (const key_id& each : keys_) check<1>({&each, 1}, "a key");
    if (is_sequentially_consistent() || !script_.has_any_calls)
      check<most_paired_keys>(paired_keys_, "the keys of a compute");
  }

  template <std::size_t Keys>
  void check(std::span<const key_id> keys, const std::string& what) const {
    const history<Keys> theirs(events_, keys, is_sequentially_consistent());
    if (!theirs.is_linearizable())
      fail("no sequential map gives these results for " + what + ":" + theirs.text());
  }

  void note_keys(const calls& program) {
    for (const call& each : program) {
      const bool has_key = each.what != verb::scan && each.what != verb::reserve &&
                           each.what != verb::shrink && each.what != verb::starve;
      const bool is_paired = each.other_key != 0 && each.what != verb::grow_past;
      for (const key_id named : {each.argument, each.other_key}) {
        if (has_key && named != 0 && std::ranges::count(keys_, named) == 0) keys_.push_back(named);
        if (is_paired && std::ranges::count(paired_keys_, named) == 0) paired_keys_.push_back(named);
      }
    }
  }

  std::size_t count() const { return script_.counts == nullptr ? 0 : map_->stats().*script_.counts; }

  void perform(const calls& program) {
    for (const call& each : program) perform(each);
  }

  void perform(call next) {
    const key_id key = next.argument;
    const value_id fresh = ++clock_;  // also when the call began
    const auto note = [&](value_id before, value_id after) {
      events_.push_back(
          {{effect{key, before, after}}, thread_index(), static_cast<unsigned>(fresh), ++clock_});
    };
    const auto note_read = [&](value_id seen) { note(seen, seen); };
    switch (next.what) {
      case verb::find:
        return note_read(map_->find(key));
      case verb::find_in_batch:
        return note_read(map_->find_in_batch(key));
      case verb::visit:
        return note_read(map_->visit(key));
      case verb::borrow: {
        const std::size_t index = loans_.size();
        loans_.push_back({key});
        note_read(map_->borrow(key));
        loans_[index].ended = clock_;
        return;
      }
      case verb::insert:
      case verb::insert_through_view:
        try {
          const bool is_new =
              next.what == verb::insert ? map_->insert(key, fresh) : map_->insert_through_view(key, fresh);
          return is_new ? note(absent, fresh) : note_read(any_value);
        } catch (const table_full&) {
          require(key == script_.may_be_refused, "table_full, though a slot could be had");
          return note_read(absent);
        }
      case verb::insert_in_batch:
        return map_->insert_in_batch(key, fresh) ? note(absent, fresh) : note_read(any_value);
      case verb::upsert_in_batch:
        return note(map_->upsert_in_batch(key, fresh), fresh);
      case verb::update: {
        const value_id old = map_->update(key, fresh);
        return note(old, old == absent ? absent : fresh);
      }
      case verb::upsert:
        return note(map_->upsert(key, fresh), fresh);
      case verb::erase:
        return note(map_->extract(key), absent);
      case verb::swap:
        return compute(next, [](value_pair old) { return value_pair{old[1], old[0]}; });
      case verb::write_both:
      case verb::write_both_through_view:
        return compute(next,
                       [second = ++clock_, fresh](value_pair /*old*/) { return value_pair{fresh, second}; });
      case verb::erase_both:
        return compute(next, [](value_pair /*old*/) { return value_pair{absent, absent}; });
      case verb::scan:
        return static_cast<void>(scan(std::nullopt));
      case verb::erase_by_scan:
        return static_cast<void>(scan(key));
      case verb::reserve:
        return map_->reserve(next.argument * bucket_slots);
      case verb::shrink:
        return map_->shrink_to_fit();
      case verb::grow_past:
        return map_->hold(key, [&] {
          is_impersonating = true;
          perform({verb::insert, next.other_key});
          is_impersonating = false;
        });
      case verb::starve:
        ++failures_due_;
        return map_->fail_allocation(static_cast<unsigned>(next.argument));
    }
  }

  void compute(call next, const pair_change& change) {
    const unsigned began = ++clock_;
    std::array<effect, 2> effects{effect{next.argument}, effect{next.other_key}};
    try {
      map_->compute(effects, change, next.what == verb::write_both_through_view);
    } catch (const table_full&) {
      const effect& refused = effects[effects[0].after == absent ? 0 : 1];
      require(refused.key == script_.may_be_refused, "table_full, though a slot could be had");
    }
    events_.push_back({effects, thread_index(), began, ++clock_});
  }

  // Each entry shown counts as a read during the scan. A key that is not shown exactly once must have been
  // absent at some time in it, so that counts as a miss.
  std::size_t scan(std::optional<key_id> doomed) {
    const unsigned began = ++clock_;
    std::vector<std::pair<key_id, value_id>> shown;
    shown.reserve(keys_.size());
    const auto show = [&](key_id key, value_id value) {
      require(std::ranges::count(keys_, key) != 0, "a scan showed a key that nobody inserted");
      shown.emplace_back(key, value);
      return key == doomed;
    };
    bool is_whole = true;
    try {
      doomed ? map_->erase_if(show) : map_->for_each(show);
    } catch (const std::bad_alloc&) {
      require(std::exchange(failures_due_, failures_due_ - 1) > 0, "a scan threw with no cause");
      is_whole = false;
    }
    const unsigned ended = ++clock_;
    unsigned turn = 0;
    for (const auto& [key, value] : shown) {
      const effect read{key, value, key == doomed ? absent : value};
      events_.push_back({{read}, thread_index(), began, ended, ++turn});
    }
    for (const key_id key : keys_) {
      const auto times = std::ranges::count(shown, key, &std::pair<key_id, value_id>::first);
      if (times == 1 || (times == 0 && !is_whole)) continue;
      const auto interrupted = [&](const loan& each) { return each.key == key && each.ended > began; };
      if (std::ranges::any_of(loans_, interrupted)) continue;
      events_.push_back({{effect{key}}, thread_index(), began, ended});
    }
    return shown.size();
  }

  const plot& script_;
  std::unique_ptr<subject> map_;
  std::vector<key_id> keys_;
  std::vector<key_id> paired_keys_;
  std::vector<event> events_;
  std::vector<loan> loans_;
  unsigned clock_ = 0;
  int failures_due_ = 0;
};

constexpr std::array<std::pair<const char*, map_maker>, 4> maps{{{"/optimistic", make_optimistic_map},
                                                                 {"/locked", make_locked_map},
                                                                 {"/biased", make_biased_map},
                                                                 {"/numbers", make_number_map}}};

// Whether the plot reaches code that only numbers have.
bool needs_numbers(const plot& script) {
  return std::ranges::any_of(script.threads, [](const calls& each) {
    return std::ranges::any_of(
        each, [](call one) { return one.what == verb::scan || one.what == verb::insert_in_batch; });
  });
}

}  // namespace

options options_for(std::size_t buckets, bool fixed) {
  return {.capacity = buckets * bucket_slots, .fixed = fixed, .max_load_factor = 1, .seed = map_seed};
}

void add_plot(const std::string& name, const plot& fixed_plot) {
  for (const auto& [suffix, make_map] : maps) {
    if (make_map == make_number_map && !needs_numbers(fixed_plot)) continue;
    const auto body = [=, last_passed = std::vector<event>()]() mutable {
      // Relacy would report memory that outlives a run as a leak.
      return performance(fixed_plot, make_map).run(is_sequentially_consistent() ? &last_passed : nullptr);
    };
    const scenario added(name + suffix, body, {.weak_memory = true});
  }
}

void add_random_plots(const std::string& name, const std::function<plot()>& draw) {
  for (const auto& [suffix, make_map] : maps) {
    const scenario added(name + suffix, [=] { return performance(draw(), make_map).run(); },
                         {.exhaustive = false, .weak_memory = true});
  }
}

}  // namespace guira::explore
