#include "trials.hpp"

#include <oneapi/tbb/blocked_range.h>
#include <oneapi/tbb/global_control.h>
#include <oneapi/tbb/info.h>
#include <oneapi/tbb/parallel_for.h>
#include <oneapi/tbb/task_arena.h>
#include <unistd.h>

#include <algorithm>
#include <chrono>
#include <cstdio>
#include <mutex>

#include <guira/classic/detail/random.hpp>

namespace guira::lab {
namespace {

using namespace std::chrono_literals;

// A terminal gets one line that is rewritten, and a log a line now and then.
class progress {
 public:
  progress() = default;
  progress(const progress&) = delete;
  progress& operator=(const progress&) = delete;

  ~progress() {
    if (terminal_ && shown_) std::fputs("\r\033[K", stderr);
  }

  void show(const std::string& label, std::uint64_t done, std::uint64_t trials) {
    const auto now = std::chrono::steady_clock::now();
    if (now < due_) return;
    due_ = now + (terminal_ ? 200ms : 5s);
    shown_ = true;
    std::fprintf(stderr, "%s: %.0f%% of %s trials%s", label.c_str(), 100 * ratio(done, trials),
                 std::to_string(trials).c_str(), terminal_ ? "\033[K\r" : "\n");
  }

 private:
  // Shared, because a long experiment may consist of many short runs.
  static inline auto due_ = std::chrono::steady_clock::now() + 2s;
  bool terminal_ = isatty(STDERR_FILENO) != 0;
  bool shown_ = false;
};

}  // namespace

std::uint64_t counts::above(std::size_t position) const {
  std::uint64_t sum = 0;
  while (++position < size()) sum += values_[position];
  return sum;
}

std::size_t counts::quantile(double share) const {
  const std::uint64_t all = total();
  std::uint64_t sum = 0;
  for (std::size_t position = 0; position < size(); ++position) {
    sum += values_[position];
    if (sum > 0 && ratio(sum, all) >= share) return position;
  }
  return 0;
}

double counts::mean() const {
  std::uint64_t sum = 0;
  for (std::size_t position = 0; position < size(); ++position) sum += position * values_[position];
  return ratio(sum, total());
}

counts run_trials(const run_options& options, const std::string& label, const trial_function& trial) {
  using classic::detail::random_words;
  using range = tbb::blocked_range<std::uint64_t>;

  // Mixed first, or neighbouring seeds would share all but one of their trials.
  const std::uint64_t base = random_words(options.seed)() + options.first_trial;
  counts totals;
  std::uint64_t done = 0;
  progress meter;
  std::mutex mutex;
  const auto run_batch = [&](const range& batch) {
    const trial_function own_copy =
        trial;  // NOLINT(performance-unnecessary-copy-initialization): scratch space
    // In spells, so that progress shows however long a batch takes.
    for (std::uint64_t number = batch.begin(); number != batch.end();) {
      const std::uint64_t first = number;
      const auto end_of_spell = std::chrono::steady_clock::now() + 200ms;
      counts results;
      do {
        own_copy(random_words(base + number)(), results);
      } while (++number != batch.end() && std::chrono::steady_clock::now() < end_of_spell);

      const std::lock_guard lock(mutex);
      for (std::size_t position = 0; position < results.size(); ++position)
        totals.add(position, results[position]);
      done += number - first;
      meter.show(label, done, options.trials);
    }
  };

  const int threads = options.threads > 0 ? options.threads : tbb::info::default_concurrency();
  const tbb::global_control limit(tbb::global_control::max_allowed_parallelism,
                                  static_cast<std::size_t>(threads));
  const std::uint64_t batch_size = std::clamp<std::uint64_t>(options.trials / 256, 1, 8192);
  tbb::task_arena(threads).execute(
      [&] { tbb::parallel_for(range(0, options.trials, batch_size), run_batch, tbb::simple_partitioner()); });
  return totals;
}

}  // namespace guira::lab
