// A scan for tables whose keys and values are numbers. It copies a run of buckets as a lookup would, with no
// bucket lock, and then visits the copies. So it writes nothing to those buckets, and a slow callback delays
// only lock_all(). A bucket that is busy or in any way unusual is copied by the ordinary sweep, under a
// shared lock. A callback runs under that lock only if the bucket's spilled entries fill the buffer.
#pragma once

#include <guira/detail/engine/sweep.hpp>
#include <guira/detail/entry/table_state.hpp>

namespace guira::detail {

// f(entry) returns whether to go on.
template <table_config Config, std::predicate<const typename Config::entry&> F>
class copying_sweep {
  using sync = typename Config::sync;
  using state = table_state<Config>;
  using handle = typename Config::slot::handle;

 public:
  // The table must be allocated.
  copying_sweep(const call<typename Config::engine>& in, F& f) : call_(in), f_(f) {}
  copying_sweep(const copying_sweep&) = delete;
  ~copying_sweep() { keep_views_out(false); }

  void run() {
    for (std::size_t part = 0; part < sweep_.notes().parts.count(); ++part) {
      for (auto [unit, end] = sweep_.units_of(part); unit != end && !sweep_.is_stopped();) {
        keep_views_out(true);
        const position next = copy_run(part, unit, end);
        visit_copies();
        if (next == unit) keep_views_out(false);  // each lock may have to wait for a view
        unit = next != unit ? next
                            : sweep_.template sweep_unit<shared_bucket<sync>>(call_, part, unit,
                                                                              [this] { finish_copies(); });
        call_.let_views_in();
      }
    }
    do {
      finish_copies();
    } while (sweep_.visit_next_pending(call_));
  }

  // The visitor of the ordinary sweep. The entries' bucket is locked here, so no other thread has a view, and
  // one that is beginning will wait until the copies have been visited.
  bool copy_locked(const slot_group& group) {
    keep_views_out(true);
    if (count_ + Config::bucket_slots > std::size(copies_)) visit_copies();
    if (sweep_.is_stopped()) return false;
    for_each_bit(static_cast<unsigned>(group.slots),
                 [&](unsigned index) { copies_[count_++] = state::slot_at(group.first, index).load(); });
    return true;
  }

 private:
  // In buckets. The copies take at most 6 KiB, which leaves room for the callback on the stack of a fiber.
  static constexpr std::size_t longest_run = std::min<std::size_t>(32, 512 / sizeof(handle));

  void keep_views_out(bool wanted) noexcept {
    if (std::exchange(keeps_views_out_, wanted) != wanted)
      wanted ? call_.table.gate.enter_copying_scan() : call_.table.gate.leave_copying_scan();
  }

  // Copies units from `first` on, and returns the unit at which it stopped. Moves are paused meanwhile. So a
  // thread that moves an entry has either locked its buckets before this reads them, or will find that the
  // scan has passed them.
  GUIRA_NOINLINE position copy_run(std::size_t part, position first, position end) {
    const auto paused = sweep_.notes().pause_moves();
    const shape_stamp now = call_.table.buckets.stamp();
    if (!call_.is_admitted()) return first;

    const unit_run run = sweep_.run_from(first, end, longest_run, now);
    const bool has_notes = sweep_.notes().has_notes(paused);
    handle* next_copy = copies_;
    std::size_t done = 0;
    for (auto place = call_.table.buckets.at(first, layout_of<Config>); done < run.count;
         ++done, place = place.after()) {
      place.prefetch_ahead(longest_run);
      const bucket_state seen = place.load(seq_cst);  // pairs with scan_list::any_scan()
      if (!seen.is_unlocked() || seen.has_spilled()) break;
      unsigned wanted = seen.occupied_slots();
      if (GUIRA_RARE(has_notes))
        wanted = sweep_.notes().without_notes(place.slots, place.layout->slot_size, wanted, paused);
      const unsigned count = wanted != 0 ? copy_slots(place.slots, wanted, next_copy) : 0;
      if (!place.header->is_unwritten_since(seen)) break;
      next_copy += count;
    }
    if (done == 0 || call_.table.buckets.stamp() != now) return first;
    count_ = static_cast<std::size_t>(next_copy - copies_);
    sweep_.pass(part, run, done);
    return sweep_.notes().order.unit_after(run[done - 1]);
  }

  // Copies every slot, and then closes the gaps: that is cheaper than a loop whose end cannot be predicted.
  // What it reads from an empty slot is never used. Returns the number of entries.
  GUIRA_INLINE static unsigned copy_slots(void* first, unsigned wanted, handle* copies) noexcept {
    GUIRA_UNROLL(12)
    for (unsigned index = 0; index < Config::bucket_slots; ++index)
      copies[index].assign(state::slot_at(first, index).load());
    unsigned count = lowest_index(~wanted);
    for (wanted &= wanted + 1; wanted != 0; wanted &= wanted - 1)
      copies[count++].assign(copies[lowest_index(wanted)]);
    return count;
  }

  GUIRA_NOINLINE void visit_copies() {
    const std::size_t count = std::exchange(count_, 0);
    for (std::size_t index = 0; index < count; ++index) {
      if (!f_(*std::as_const(copies_[index]))) return sweep_.stop();
    }
  }

  void finish_copies() {
    visit_copies();
    keep_views_out(false);
  }

  struct copier {
    bool operator()(slot_group& group) const { return owner.copy_locked(group); }
    copying_sweep& owner;
  };

  const call<typename Config::engine>& call_;
  F& f_;
  copier copier_{*this};
  scan_progress<sync> progress_[2];
  sweep<typename Config::engine> sweep_{call_, {&progress_[0], 2}, copier_};
  bool keeps_views_out_ = false;
  std::size_t count_ = 0;
  handle copies_[longest_run * Config::bucket_slots];
};

}  // namespace guira::detail
