// Lets a reader share a bucket's lock without writing to the bucket, as in BRAVO (Dice and Kogan, 2019). The
// reader announces the bucket's address in a cache line that it has to itself, and a writer looks through all
// such lines. Only a biased bucket (see layout.hpp) is read this way, so writers of other buckets need not
// look.
//
// The tables of a module share one set of lines, which guira::cache also uses as hazard pointers. An idle
// line holds the mark of its last user, an odd number that identifies the thread. So a thread notices when
// another has taken its line, and moves to a different one. Threads therefore need not register, leave
// nothing behind when they end, and may outnumber the lines.
#pragma once

#include <algorithm>
#include <array>
#include <span>

#include <guira/detail/platform/sync.hpp>

namespace guira::detail {

template <sync_policy Sync>
class visible_readers {
 public:
  // Holds the address of a bucket's header or of a cache's node, or a thread's mark while it is idle, or zero
  // if it has never been used.
  struct alignas(cache_line) line {
    atomic_of<Sync, std::uintptr_t> word{0};
  };

  // A scan may announce this many adjacent headers at once, as the first one's address plus `adjacent_flag`.
  static constexpr unsigned adjacent = Sync::adjacent_reads;
  static constexpr std::uintptr_t adjacent_flag = 2;

  // Returns null if no line is available just now.
  GUIRA_INLINE line* announce(const void* header, reader_lines& mine) noexcept {
    line* const usual = lines_.data() + mine.numbers[0];
    if (usual == nullptr) unreachable();  // lets the compiler drop the caller's null check
    return GUIRA_LIKELY(replace(*usual, mine.mark, header)) ? usual : announce_elsewhere(header, mine);
  }

  GUIRA_INLINE static void withdraw(line& announced, const reader_lines& mine) noexcept {
    // Pairs with announces(): the reads are over before a writer begins.
    announced.word.store(mine.mark, release);
  }

  // Whether a reader has announced this bucket. Only a hint, unless the caller has locked the bucket.
  bool has(const void* header) const noexcept { return !spin_for(header, 0); }

  // spin_for() and wait_for() are for a writer that has locked the bucket, and wait for its announced readers
  // to leave. spin_for() returns false if one is still there after `spins` spins.
  GUIRA_NOINLINE bool spin_for(const void* header, unsigned spins) const noexcept {
    for (const line& each : in_use()) {
      for (; announces(each, header); Sync::pause()) {
        if (spins-- == 0) return false;
      }
    }
    return true;
  }

  // A reader leaves with a plain store and wakes nobody, so a long wait polls between short sleeps.
  GUIRA_COLD void wait_for(const void* header) const noexcept {
    if (spin_for(header, Sync::spin_limit / 2)) return;
    for (unsigned sleeps = 0; has(header); ++sleeps) Sync::sleep(sleeps);
  }

  // Whether this read counts towards a bucket's bias. The more lines a writer would have to look through, the
  // fewer reads count. So the writer's cost, amortised over the reads that caused the bias, does not grow
  // with the number of threads.
  GUIRA_INLINE bool is_sampled(reader_lines& mine, std::uint32_t reads_per_sample) const noexcept {
    std::uint32_t& to_skip = mine.reads_to_skip[reads_per_sample == 1 ? 0 : 1];
    const bool sampled = to_skip == 0;
    if (sampled) to_skip = (used_.load(relaxed) / lines_per_skip + 1) * reads_per_sample;
    --to_skip;
    return sampled;
  }

  // Withdraws the announcements of the addresses that pass a test, for threads that are gone.
  template <std::predicate<std::uintptr_t> Test>
  void drop_if(Test is_stale) noexcept {
    for (std::size_t index = 0; index < in_use().size(); ++index) {
      const std::uintptr_t word = announced_in(lines_[index]);
      if (!is_idle(word) && is_stale(word)) lines_[index].word.store(0, release);
    }
  }

  // Whether a line with this word announces nothing.
  static bool is_idle(std::uintptr_t word) noexcept { return word == 0 || word % 2 == 1; }

  // Announces in a line if it is idle, whoever used it last.
  static bool try_take(line& wanted, const void* address) noexcept {
    const std::uintptr_t seen = wanted.word.load(relaxed);
    return is_idle(seen) && replace(wanted, seen, address);
  }

  // The address that a line announces, unless the result is_idle().
  static std::uintptr_t announced_in(const line& each) noexcept { return each.word.load(seq_cst); }

  // Sequentially consistent with next_number(), so that the result includes the line of every announcement
  // that a writer has to find.
  std::span<const line> in_use() const noexcept { return {lines_.data(), used_.load(seq_cst)}; }

  // The most lines that will ever be handed out. It depends on the number of processors, since only that many
  // threads can run at once.
  static std::size_t most_in_use() noexcept {
    return std::min<std::size_t>(Sync::most_reader_lines, reader_lines::most * Sync::processor_count());
  }

  // The index of a line. The result is out of range if the line does not belong to this set.
  GUIRA_INLINE std::size_t number_of(const line& any) const noexcept {
    return (reinterpret_cast<std::uintptr_t>(&any) - reinterpret_cast<std::uintptr_t>(lines_.data())) /
           sizeof(line);
  }

 private:
  static constexpr std::uint32_t lines_per_skip = 16;

  // Sequentially consistent with announces(), with the writer's locking of the bucket and with the reader's
  // next look at it: either the writer finds the announcement, or the reader finds the bucket locked.
  GUIRA_INLINE static bool replace(line& wanted, std::uintptr_t mark, const void* header) noexcept {
    return wanted.word.compare_exchange_strong(mark, reinterpret_cast<std::uintptr_t>(header), seq_cst,
                                               relaxed);
  }
  static bool announces(const line& each, const void* header) noexcept {
    constexpr std::size_t adjacent_bytes = sizeof(atomic_of<Sync, std::uint64_t>) * 2 * adjacent;
    const std::uintptr_t word = announced_in(each);
    return reinterpret_cast<std::uintptr_t>(header) - (word & ~adjacent_flag) <
           ((word & adjacent_flag) != 0 ? adjacent_bytes : 1);
  }

  GUIRA_NOINLINE line* announce_elsewhere(const void* header, reader_lines& mine) noexcept {
    mine.mark = reinterpret_cast<std::uintptr_t>(&mine) | 1;
    // A callback that reads another table needs a second line. The one that was used last comes first.
    for (std::size_t index = 1; index < mine.numbers.size(); ++index) {
      std::swap(mine.numbers[0], mine.numbers[index]);
      line& own = lines_[mine.numbers[0]];
      if (own.word.load(relaxed) == mine.mark && replace(own, mine.mark, header)) return &own;
    }
    mine.numbers[0] = next_number();
    line& taken = lines_[mine.numbers[0]];
    return try_take(taken, header) ? &taken : nullptr;
  }

  // Hands out an unused line while there is one, and after that the lines in use, round robin.
  std::uint32_t next_number() noexcept {
    std::uint32_t used = used_.load(seq_cst);
    while (used < most_in_use()) {
      if (used_.compare_exchange_strong(used, used + 1, seq_cst, seq_cst)) return used;
    }
    return turn_.fetch_add(1, relaxed) % used;
  }

  std::array<line, Sync::most_reader_lines> lines_;
  alignas(cache_line) atomic_of<Sync, std::uint32_t> used_{0};
  alignas(cache_line) atomic_of<Sync, std::uint32_t> turn_{0};
};

}  // namespace guira::detail
