// Finds a key without writing to the table, or, where an entry cannot be copied safely, under a shared lock
// that is taken only once a fingerprint has matched.
#pragma once

#include <guira/detail/snapshot.hpp>

namespace guira::detail {

enum class verdict { miss, hit, unsure };

// A found entry, holding still: a copy, or the entry itself under a shared lock.
template <table_config Config>
class reading {
  using lock = version_lock<typename Config::sync>;

 public:
  GUIRA_INLINE reading() noexcept {}
  reading(const reading&) = delete;
  reading& operator=(const reading&) = delete;
  GUIRA_INLINE ~reading() { unshare(); }

  GUIRA_INLINE bool share(lock& bucket_lock, lock_word seen) noexcept {
    if (bucket_lock.try_share_at(seen)) shared_ = &bucket_lock;
    return shared_ != nullptr;
  }

  GUIRA_INLINE void unshare() noexcept {
    if (shared_ != nullptr) std::exchange(shared_, nullptr)->unshare();
  }

  typename Config::slot::handle item{};

 private:
  lock* shared_ = nullptr;
};

// Whether one slot has the key. `bit` names the bucket that the slot belongs to. Both buckets must have been
// open.
template <table_config Config, class K>
GUIRA_INLINE verdict examine(const core<Config>& table, const snapshot<Config>& seen, unsigned bit,
                             typename Config::slot& slot, const K& key, mixed_hash hash,
                             reading<Config>& found) {
  if constexpr (Config::keeps_hashes) {
    if (slot.hash() != hash.bits) return verdict::miss;
  }
  if constexpr (Config::lock_free) {
    found.item = slot.load();
    if (!seen.still_holds(table)) return verdict::unsure;  // first, so that no torn key is ever compared
    return table.has_key(*found.item, key) ? verdict::hit : verdict::miss;
  } else {
    const auto side = seen.side_at(bit);
    if (!found.share(side.place.lock(), side.seen)) return verdict::unsure;
    const bool admitted = table.current() == seen.taken;
    if (admitted) found.item = slot.load();
    if (admitted && table.has_key(*found.item, key)) return verdict::hit;
    found.unshare();
    return admitted ? verdict::miss : verdict::unsure;
  }
}

// A miss here counts only once the snapshot has been checked.
template <table_config Config, class K>
GUIRA_INLINE verdict examine_buckets(const core<Config>& table, const snapshot<Config>& seen, const K& key,
                                     mixed_hash hash, reading<Config>& found) {
  for (unsigned matches = seen.matches(hash.tag()); matches != 0; matches &= matches - 1) {
    const unsigned bit = lowest(matches);
    const verdict answer = examine(table, seen, bit, seen.slot_at(bit), key, hash, found);
    if (answer != verdict::miss) [[likely]] {
      return answer;
    }
  }
  return verdict::miss;
}

// The whole of a lookup that meets no writer and no mark.
template <table_config Config, class K>
GUIRA_INLINE verdict read_quickly(const core<Config>& table, const snapshot<Config>& seen, const K& key,
                                  mixed_hash hash, reading<Config>& found) {
  if (!seen.both_open()) [[unlikely]] {
    return verdict::unsure;
  }
  const verdict answer = examine_buckets(table, seen, key, hash, found);
  if (answer != verdict::miss) return answer;
  return seen.marks() == 0 && seen.still_holds(table) ? verdict::miss : verdict::unsure;
}

template <table_config Config, class K>
verdict examine_stash(const core<Config>& table, const snapshot<Config>& seen, const K& key, mixed_hash hash,
                      reading<Config>& found) {
  for (auto& place : table.spilled()->stashed) {
    if (place.home() != hash.first(table.span)) continue;
    const verdict answer = examine(table, seen, 0, place.slot, key, hash, found);
    if (answer != verdict::miss) return answer;
  }
  return verdict::miss;
}

// The overflow area frees its nodes, so here every type needs the first bucket shared.
template <table_config Config, class K>
verdict examine_overflow(const core<Config>& table, const snapshot<Config>& seen, const K& key,
                         mixed_hash hash, reading<Config>& found) {
  if (!found.share(seen.first.lock(), seen.first_seen)) return verdict::unsure;
  verdict answer = verdict::unsure;
  if (table.current() == seen.taken) {
    const auto node = table.spilled()->overflowed.find(
        hash.first(table.span),
        [&](typename Config::slot& slot) { return table.holds_key(slot, key, hash); });
    if (node) found.item = (*node)->second.load();
    answer = node ? verdict::hit : verdict::miss;
  }
  if (Config::lock_free || answer != verdict::hit) found.unshare();
  return answer;
}

// Any lookup: waits for writers and for a view, and looks in the stash and the overflow area.
template <table_config Config, class K>
GUIRA_NOINLINE bool read_slowly(core<Config>& table, thread_state* entered, bool is_retry, const K& key,
                                mixed_hash hash, reading<Config>& found) {
  thread_state& thread = entered != nullptr ? *entered : table.enter();
  for (thread.read_retries += is_retry ? 1 : 0;; ++thread.read_retries, Config::sync::pause()) {
    const shape now = table.wait_until_admitted(thread);
    if (!now.allocated()) return false;
    snapshot<Config> seen;
    seen.locate(table, now, hash);
    seen.observe();
    if (!seen.both_open()) {
      seen.first.lock().wait_until_open();
      seen.second.lock().wait_until_open();
      continue;
    }
    verdict answer = examine_buckets(table, seen, key, hash, found);
    if (answer == verdict::miss && (seen.marks() & lock_bits::stashed) != 0) {
      answer = examine_stash(table, seen, key, hash, found);
    }
    if (answer == verdict::miss && (seen.marks() & lock_bits::overflowed) != 0) {
      answer = examine_overflow(table, seen, key, hash, found);
    }
    if (answer == verdict::hit) return true;
    if (answer == verdict::miss && seen.still_holds(table)) return false;
  }
}

// Finishes a lookup. Where the table was not open to a quick look, `seen` is all zeros.
// `thread` is null if the caller has not entered the table.
template <table_config Config, class K, class F>
GUIRA_INLINE bool read(core<Config>& table, thread_state* thread, const snapshot<Config>& seen, const K& key,
                       mixed_hash hash, F& f) {
  reading<Config> found;
  const verdict answer = read_quickly(table, seen, key, hash, found);
  if (answer == verdict::miss) return false;
  if (answer == verdict::unsure) [[unlikely]] {
    const bool is_retry = seen.taken.word() != 0 && seen.marks() == 0;
    if constexpr (Config::lock_free) {
      reading<Config> found_slowly;  // apart, so that `found` can live in registers
      if (!read_slowly(table, thread, is_retry, key, hash, found_slowly)) return false;
      found.item = found_slowly.item;
    } else if (!read_slowly(table, thread, is_retry, key, hash, found)) {
      return false;
    }
  }
  Config::show(*found.item, f);
  return true;
}

}  // namespace guira::detail
