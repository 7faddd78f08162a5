// The races that the table's protocol has to win. Buckets have two slots, and so has the stash. Unless a plot
// says otherwise there are four buckets, which start at eighths 0, 2, 4 and 6.
#include <array>

#include "explore/plot.hpp"

namespace guira::explore {
namespace {

using enum verb;

constexpr auto moves = &statistics::displacements;
constexpr auto splits = &statistics::splits;
constexpr auto merges = &statistics::merges;
constexpr auto stashed = &statistics::stash_size;
constexpr auto stash_inserts = &statistics::stash_inserts;
constexpr auto overflowed = &statistics::overflow_size;

// Two buckets grow to four while bucket 0 is held. So it still covers eighths 0 to 3, with pin(0) and pin(2).
calls skip_a_split() { return put({pin(0), pin(2), pin(4), pin(6)}) + calls{{grow_past, pin(0), pin(6, 1)}}; }

// A change of the table that carries `subject` from one place to another.
struct upheaval {
  const char* name;
  key_id subject;
  plot change;  // with one thread
};

std::vector<upheaval> moves_between_buckets() {
  const key_id k02 = key(0, 2);
  const key_id k20 = key(2, 0);
  const calls call_home{{erase, pin(0)}};
  return {
      {"sent-away", k02, {.setup = lodge(k02, 0), .threads = {{crowd(0)}}, .counts = moves}},
      {"sent-to-bucket-zero", k20, {.setup = lodge(k20, 2), .threads = {{crowd(2)}}, .counts = moves}},
      {"called-home", k02, {.setup = send_away(k02, 0), .threads = {call_home}, .counts = moves}},
      {"called-home-from-bucket-zero",
       k20,
       {.setup = send_away(k20, 2), .threads = {{{erase, pin(2)}}}, .counts = moves}},
      {"away-and-home-again",
       k02,
       {.setup = lodge(k02, 0), .threads = {calls{crowd(0)} + call_home}, .counts = moves}},
      {"pushed-home",
       k02,
       {.setup = lodge(key(0, 4), 0) + put({k02, pin(2)}), .threads = {{crowd(2)}}, .counts = moves}},
      // The bit must stay for the subject when another key that it stands for comes home, or is erased.
      {"one-of-two-called-home",
       key(0, 2, 6),
       {.setup = send_away(k02, 0) + put({key(0, 2, 6)}), .threads = {call_home}, .counts = moves}},
      {"one-of-two-erased",
       key(0, 2, 6),
       {.setup = send_away(k02, 0) + put({key(0, 2, 6)}), .threads = {{{erase, k02}}}}},
      {"one-of-two-erased-from-a-split-host",
       key(5, 1),
       {.setup = send_away(key(4, 0), 4) + put({key(5, 1)}) + calls{{reserve, 5}},
        .threads = {{{erase, key(4, 0)}}}}},
  };
}

std::vector<upheaval> changes_of_size() {
  const key_id k14 = key(1, 4);
  const key_id k41 = key(4, 1);
  const key_id k46 = key(4, 6);
  const calls one_split{{reserve, 5}};
  return {
      {"split-of-home", k14, {.setup = lodge(k14, 0), .threads = {one_split}, .counts = splits}},
      {"split-of-host", k41, {.setup = send_away(k41, 4), .threads = {one_split}, .counts = splits}},
      {"called-home-by-a-split",
       k14,
       {.setup = put({pin(0), pin(1), k14}), .threads = {one_split}, .counts = moves}},
      {"left-away-by-a-split", k14, {.setup = send_away(k14, 1), .threads = {one_split}, .counts = splits}},
      {"growth",
       pin(4),
       {.buckets = 1, .setup = put({pin(4), pin(0)}), .threads = {put({pin(5)})}, .counts = splits}},
      {"late-split", pin(2), {.buckets = 2, .setup = skip_a_split(), .threads = {put({pin(2, 1)})}}},
      {"late-split-in-the-next-round",
       pin(2),
       {.buckets = 2, .setup = skip_a_split(), .threads = {one_split}, .counts = splits}},
      {"merge",
       pin(4),
       {.buckets = 2, .setup = put({pin(0), pin(4)}), .threads = {{{shrink}}}, .counts = merges}},
      {"merge-of-home-and-host",
       k46,
       {.setup = lodge(key(4, 0), 4) + put({k46}), .threads = {{{shrink}}}, .counts = merges}},
      {"merge-of-a-host",
       key(0, 6),
       {.setup = put({pin(6)}) + send_away(key(0, 6), 0), .threads = {{{shrink}}}, .counts = merges}},
      // Every call on a key whose home is inactive takes the slow path.
      {"merge-of-a-host-of-an-inactive-home",
       key(2, 6),
       {.buckets = 2,
        .setup = put({pin(0), pin(2), pin(4), key(2, 6)}) +
                 calls{{grow_past, pin(0), pin(6, 1)}, {erase, pin(6, 1)}},
        .threads = {{{shrink}}},
        .counts = merges}},
      {"merge-of-a-home",
       key(6, 0),
       {.setup = send_away(key(6, 0), 6), .threads = {{{shrink}}}, .counts = merges}},
      {"merge-of-an-inactive-child",
       pin(2),
       {.buckets = 2,
        .setup = skip_a_split() + calls{{erase, pin(6)}, {erase, pin(6, 1)}},
        .threads = {{{shrink}}},
        .counts = merges}},
      {"split-and-merge",
       pin(4),
       {.buckets = 1, .setup = put({pin(4)}), .threads = {{{reserve, 2}, {shrink}}}, .counts = merges}},
      {"merge-and-split",
       pin(4),
       {.buckets = 2,
        .setup = put({pin(4, 1), pin(4)}) + calls{{erase, pin(4, 1)}},
        .threads = {{{shrink}, {reserve, 2}}},
        .counts = splits}},
  };
}

std::vector<upheaval> changes_in_the_spill_area() {
  const key_id k20 = key(2, 0);
  const key_id in_stash = pin(0, 2);
  const calls full_stash = fill(0) + put({pin(0, 2), pin(0, 3)});
  const calls make_room{{erase, pin(0)}};
  return {
      {"drain-to-home",
       in_stash,
       {.setup = fill(0) + put({in_stash}), .threads = {make_room}, .counts = stashed}},
      {"drain-to-second",
       k20,
       {.setup = fill(0) + fill(2) + put({k20}), .threads = {make_room}, .counts = stashed}},
      {"reuse-of-the-stash",
       in_stash,
       {.setup = fill(0) + fill(2) + put({in_stash}),
        .threads = {make_room + put({pin(2, 2)})},
        .counts = stash_inserts}},
      {"split-of-a-stashed-key",
       pin(1, 2),
       {.setup = fill(1) + put({pin(1, 2)}), .threads = {{{reserve, 5}}}, .counts = splits}},
      {"merge-of-a-stashed-key",
       pin(7, 2),
       {.setup = fill(7) + put({pin(7, 2)}), .threads = {{{shrink}}}, .counts = merges}},
      // Bucket 7 of eight is to merge into bucket 6, and no entry of either can leave.
      {"spilled-by-a-merge",
       pin(7),
       {.buckets = 8, .setup = fill(6) + put({pin(7)}), .threads = {{{shrink}}}, .counts = stash_inserts}},
      {"guest-spilled-by-a-merge",
       key(0, 7),
       {.buckets = 8,
        .setup = fill(6) + send_away(key(0, 7), 0),
        .threads = {{{shrink}}},
        .counts = stash_inserts}},
      {"erase-in-overflow",
       pin(0, 4),
       {.setup = full_stash + put({pin(0, 4), pin(0, 5)}),
        .threads = {{{erase, pin(0, 5)}}},
        .counts = overflowed}},
      {"drain-of-the-overflow",
       pin(2, 2),
       {.setup = full_stash + fill(2) + put({pin(2, 2)}),
        .threads = {{{erase, pin(2)}}},
        .counts = overflowed}},
  };
}

// Each kind of call, on the very key that each upheaval carries.
void add_calls_against_upheavals() {
  const std::array<std::pair<std::string, call>, 9> rivals{{{"lookup", {find}},
                                                            {"visit", {verb::visit}},
                                                            {"insert", {insert}},
                                                            {"update", {update}},
                                                            {"batch", {upsert_in_batch}},
                                                            {"erase", {erase}},
                                                            {"scan", {scan}},
                                                            {"lock_all", {borrow}},
                                                            {"rename", {swap, 0, key(2, 6, 7)}}}};
  for (const auto& [name, rival] : rivals) {
    for (const auto& group : {moves_between_buckets(), changes_of_size(), changes_in_the_spill_area()}) {
      for (upheaval each : group) {
        each.change.threads.push_back({{rival.what, each.subject, rival.other_key}});
        add_plot(name + "/" + each.name, each.change);
      }
    }
  }
}

void add_lookups() {
  const key_id k = key(0, 2);
  add_plot("lookup/insert", {.threads = {{{find, k}, {find, k}}, put({k})}});
  add_plot("lookup/update", {.setup = put({k}), .threads = {{{find, k}, {find_in_batch, k}}, {{update, k}}}});
  add_plot("lookup/update-in-second-bucket",
           {.setup = send_away(k, 0), .threads = {{{find, k}}, {{update, k}}}});
  add_plot("lookup/reuse-of-the-slot",
           {.setup = put({k}), .threads = {{{find, k}}, {{erase, k}, {insert, key(0, 2, 1)}}}});
  // The child is given up and made again, with the key in another slot.
  add_plot("lookup/rebirth-of-a-bucket",
           {.buckets = 1,
            .setup = put({pin(4), pin(4, 6)}) + calls{{reserve, 2}},
            .threads = {{{find, pin(4, 6)}}, {{erase, pin(4)}, {shrink}, {insert, pin(0)}, {reserve, 2}}},
            .counts = splits});
  add_plot("lookup/first-allocation", {.buckets = 0, .threads = {{{find, k}, {find, k}}, put({k})}});
  add_plot("lookup/batch-against-a-move",
           {.setup = send_away(k, 0), .threads = {{{find_in_batch, k}}, {{erase, pin(0)}}}, .counts = moves});
  add_plot("lookup/insert-away", {.setup = fill(0), .threads = {{{find, k}, {find, k}}, put({k})}});

  // Each version but zero is used once, so the bucket ends with the one that the reader saw.
  add_plot("lookup/version-wraps",
           {.setup = put({k}), .threads = {{{find, k}}, calls((1U << version_bits) - 1, {update, k})}});
  // The same, with the key's fingerprint in the word that has no version.
  add_plot("lookup/version-wraps-round-an-erase",
           {.setup = put({pin(0), k}),
            .threads = {{{find, k}}, calls((1U << version_bits) - 2, {update, k}) + calls{{erase, k}}}});
  add_plot("lookup/insert-into-the-stash",
           {.setup = fill(0),
            .threads = {{{find, pin(0, 2)}, {find, pin(0, 2)}}, put({pin(0, 2)})},
            .counts = stashed});

  // Readers of the overflow area share the bucket, and an optimistic type's header has room for only one.
  const calls miss{{find, pin(0, 5)}};
  add_plot("lookup/two-misses-in-overflow",
           {.setup = fill(0) + put({pin(0, 2), pin(0, 3), pin(0, 4)}), .threads = {miss, miss}});
}

// An optimistic entry's first visit biases its bucket. The next few are counted in the header, one at a time.
void add_visits() {
  const key_id k = key(0, 2);
  const calls look{{verb::visit, k}};
  const calls change{{update, k}};
  const calls in_stash = fill(0) + fill(2) + put({k});
  const calls in_overflow = fill(0) + fill(2) + put({pin(0, 2), pin(0, 3), k});
  for (const auto& [place, setup] : {std::pair("at-home", put({k})),
                                     {"away", send_away(k, 0)},
                                     {"in-the-stash", in_stash},
                                     {"in-overflow", in_overflow}}) {
    add_plot(std::string("visit/erase-") + place, {.setup = setup, .threads = {look + look, {{erase, k}}}});
  }
  add_plot("visit/counted-and-announced", {.setup = put({k}), .threads = {look + change + look, look}});
  add_plot("visit/more-readers-than-lines", {.setup = put({k}), .threads = {look, look, look, change}});
  // The insert takes its shortest path only if the bucket is not biased.
  add_plot("visit/insert-then-update",
           {.setup = put({k}), .threads = {look + look, put({pin(0, 6)}) + change}});
  add_plot("visit/view", {.buckets = 2, .setup = put({k}), .threads = {look + look, {{borrow, k}}}});
}

// Every plot runs on biased buckets too. These are about the bias itself.
void add_biases() {
  const key_id k = key(0, 2);
  const calls read{{find, k}};
  const calls change{{update, k}};
  add_plot("bias/set-beside-a-writer",
           {.setup = put({k}), .threads = {calls(reads_that_bias + 1, {find, k}), change}});
  add_plot(
      "bias/cleared-and-set-again",
      {.setup = put({k}), .threads = {read, change + calls(reads_that_bias, {find, k}) + calls{{erase, k}}}});
  add_plot("bias/more-readers-than-lines", {.setup = put({k}), .threads = {read, read, read, change}});

  // The move gives up on the reader, and the writer after it must still find that reader.
  add_plot("bias/outlasts-a-failed-lock",
           {.setup = send_away(k, 0), .threads = {read, {{erase, pin(0)}, {update, k}}}, .counts = moves});
}

void add_inserts() {
  const key_id k = key(0, 2);
  const calls once = put({k});
  add_plot("insert/one-key", {.threads = {once, once}});
  add_plot("insert/one-key-three-times", {.threads = {once, once, {{upsert, k}}}});
  add_plot("insert/reuse-of-the-slot",
           {.setup = once, .threads = {once, {{erase, k}, {insert, key(0, 2, 1)}}}});
  add_plot("insert/one-key-in-a-new-map", {.buckets = 0, .threads = {once, once}});

  add_plot("insert/one-key-in-its-second-bucket", {.setup = fill(0), .threads = {once, once}});
  add_plot("insert/second-bucket-splits",
           {.setup = fill(4), .threads = {put({key(4, 1)}), {{reserve, 5}}}, .counts = splits});

  // The two inserts disagree about which bucket has room.
  add_plot("insert/one-key-in-two-buckets",
           {.setup = fill(0), .threads = {once, calls{{erase, pin(0)}} + once}});
  add_plot("insert/one-key-in-the-stash",
           {.setup = fill(0) + fill(2), .threads = {once, once}, .counts = stashed});
  add_plot("insert/one-key-in-stash-or-bucket", {.setup = fill(0) + fill(2),
                                                 .threads = {once, calls{{erase, pin(2)}} + once},
                                                 .counts = stash_inserts});
  add_plot("insert/one-key-across-a-split",
           {.threads = {put({pin(1)}), calls{{reserve, 5}} + put({pin(1)})}, .counts = splits});
  add_plot("insert/one-key-across-a-merge",
           {.buckets = 2, .threads = {put({pin(4)}), calls{{shrink}} + put({pin(4)})}, .counts = merges});
  add_plot("insert/two-that-grow", {.buckets = 1,
                                    .setup = put({pin(0), pin(4)}),
                                    .threads = {put({pin(1)}), put({pin(5)})},
                                    .counts = splits});
  add_plot("insert/two-that-grow-side-by-side",
           {.buckets = 4,
            .setup = fill(0) + put({pin(2), pin(3), pin(4), pin(5), pin(6), pin(7)}),
            .threads = {put({pin(1)}), put({pin(7, 1)})},
            .counts = splits});
  add_plot("insert/one-key-in-an-inactive-child",
           {.buckets = 2, .setup = skip_a_split(), .threads = {put({pin(3)}), put({pin(3)})}});
  add_plot("insert/two-homes-in-the-stash",
           {.setup = fill(0) + fill(2), .threads = {put({pin(0, 2)}), put({pin(2, 2)})}, .counts = stashed});

  // A path is held up by an update, and another key takes the last place in the stash.
  add_plot("insert/last-place-in-the-stash",
           {.fixed = true,
            .may_be_refused = pin(4, 3),
            .setup = lodge(k, 0) + fill(4) + put({pin(4, 2), pin(2)}),
            .threads = {{crowd(0)}, {{update, pin(2)}, {insert, pin(4, 3)}}},
            .counts = stashed});
}

void add_paths() {
  // Of eight buckets, 0 and 2 each hold a key that can go to the other, and one that can leave.
  const calls opposite = put({key(0, 2), key(0, 6), key(2, 0), key(2, 4)});
  add_plot("paths/opposite-directions", {.buckets = 8,
                                         .setup = opposite,
                                         .threads = {put({pin(0), pin(0, 1)}), put({pin(2, 2)})},
                                         .counts = moves});

  // Of eight buckets, both paths lead through bucket 2 to bucket 4: one from bucket 0, and one from bucket 6.
  const calls two_lodged = lodge(key(0, 2), 0) + lodge(key(6, 2), 6);
  const calls onward = put({key(2, 4), key(2, 4, 1)});
  add_plot(
      "paths/crossing",
      {.buckets = 8, .setup = two_lodged + onward, .threads = {{crowd(0)}, {crowd(6)}}, .counts = moves});
  add_plot("paths/one-free-slot",
           {.setup = two_lodged + put({pin(2)}), .threads = {{crowd(0)}, {crowd(6)}}, .counts = moves});

  // The path has two moves: one from bucket 2 to bucket 4, and then one from bucket 0 to bucket 2.
  const calls chain = lodge(key(0, 2), 0) + lodge(key(2, 4), 2);
  add_plot(
      "paths/entry-replaced",
      {.setup = chain, .threads = {{crowd(0)}, {{erase, key(2, 4)}, {insert, key(3, 5)}}}, .counts = moves});
  // The newcomer has the same fingerprint, but is a guest, and may not go on to bucket 4.
  add_plot("paths/entry-replaced-by-a-guest",
           {.setup = chain,
            .threads = {{crowd(0)}, {{erase, key(2, 4)}, {insert, key(0, 2, 1)}}},
            .counts = moves});
  add_plot("paths/target-splits", {.setup = lodge(key(4, 2), 4) + lodge(key(2, 1), 2),
                                   .threads = {{crowd(4)}, {{reserve, 5}}},
                                   .counts = moves});
  add_plot("paths/target-merges",
           {.setup = lodge(key(0, 6), 0), .threads = {{crowd(0)}, {{shrink}}}, .counts = moves});
}

// A key is called home while its home or its host splits, and a third thread looks for it.
void add_recalls_against_splits() {
  const key_id k14 = key(1, 4);
  const key_id k41 = key(4, 1);
  const calls split{{reserve, 5}};
  add_plot("recall/split-of-home",
           {.setup = send_away(k14, 1), .threads = {{{erase, pin(1)}}, split}, .counts = moves});
  add_plot("recall/split-of-host",
           {.setup = send_away(k41, 4), .threads = {{{erase, pin(4)}}, split}, .counts = moves});
  add_plot(
      "recall/split-and-lookup",
      {.setup = send_away(k41, 4), .threads = {{{erase, pin(4)}}, split, {{find, k41}}}, .counts = moves});
  add_plot("recall/merge-of-the-hosts",
           {.buckets = 2,
            .setup = send_away(key(4, 0), 4) + put({key(6, 2)}) + calls{{reserve, 3}},
            .threads = {{{erase, key(4, 0)}}, {{shrink}}},
            .counts = merges});
  add_plot("recall/host-is-busy", {.setup = send_away(k41, 4) + put({pin(0)}),
                                   .threads = {{{erase, pin(4)}}, {{update, pin(0)}}},
                                   .counts = moves});
  // The update lets go of the home to wait for the host, and meanwhile the key comes home.
  add_plot("recall/while-a-writer-waits", {.setup = send_away(k41, 4) + put({pin(0)}),
                                           .threads = {{{update, k41}}, {{update, pin(0)}, {erase, pin(4)}}},
                                           .counts = moves});
  // The key stays away although its home has room.
  add_plot("recall/insert-beside-a-busy-host",
           {.setup = send_away(k41, 4) + put({pin(0)}),
            .threads = {{{erase, pin(4)}, {insert, k41}}, {{update, pin(0)}}},
            .counts = moves});
}

// A scan goes through four buckets in the order 0, 4, 2, 6.
void add_scans() {
  const key_id k = key(0, 2);
  add_plot("scan/erasing-against-a-move",
           {.setup = send_away(k, 0), .threads = {{{erase_by_scan, k}}, {{erase, pin(0)}}}, .counts = moves});
  add_plot("scan/move-of-a-shared-hash",
           {.setup = put({k, double_of(k)}), .threads = {{{scan}}, {crowd(0)}}, .counts = moves});
  add_plot("scan/shared-hash-in-both-buckets",
           {.setup = lodge(k, 0) + put({double_of(k)}), .threads = {{{scan}}, {crowd(0)}}, .counts = moves});
  add_plot("scan/reuse-of-the-slot",
           {.setup = put({k}), .threads = {{{scan}}, {{erase, k}, {insert, key(0, 2, 1)}}}});
  add_plot("scan/reuse-of-a-noted-slot", {.setup = lodge(k, 0) + lodge(key(6, 2), 6),
                                          .threads = {{{scan}}, {crowd(0), {erase, k}, crowd(6)}},
                                          .counts = moves});

  // One scan is told of a move out of the stash, and the note for the other cannot be allocated.
  add_plot("scan/drain-out-of-memory", {.buckets = 2,
                                        .fixed = true,
                                        .setup = fill(0) + fill(4) + put({key(4, 0)}),
                                        .threads = {{{scan}}, {{scan}}, {{starve, 2}, {erase, pin(0)}}},
                                        .counts = stashed});
  add_plot(
      "scan/move-out-of-memory",
      {.fixed = true, .setup = lodge(k, 0), .threads = {{{scan}}, {{starve, 1}, crowd(0)}}, .counts = moves});
  // In a fixed map, an erase and then a search for room make the scan start further on, and wrap round.
  const calls start_elsewhere = send_away(key(4, 6), 4) + calls{{erase, key(4, 6)}, {erase, pin(4, 1)}} +
                                put({key(4, 6)}) + lodge(key(6, 0), 6) + calls{crowd(4), {erase, key(6, 0)}};
  for (const unsigned home : {0U, 2U}) {
    add_plot("scan/wrapping-round-a-move-from-" + std::to_string(home),
             {.fixed = true,
              .setup = start_elsewhere + lodge(key(home, 2 - home), home),
              .threads = {{{scan}}, {crowd(home)}},
              .counts = moves});
  }
  add_plot("scan/move-and-split",
           {.setup = lodge(key(2, 1), 2), .threads = {{{scan}}, {crowd(2), {reserve, 6}}}, .counts = moves});
  add_plot("scan/move-and-merge",
           {.setup = lodge(key(0, 6), 0), .threads = {{{scan}}, {crowd(0), {shrink}}}, .counts = merges});
}

void add_waits() {
  const key_id k = key(0, 2);
  const calls change{{update, k}};
  add_plot("sleep/three-writers", {.setup = put({k}), .threads = {change, change, change}});
  add_plot("sleep/writer-and-two-readers",
           {.setup = put({k}), .threads = {change, {{find, k}}, {{find, k}}}});

  // Keys in the stash take both locks, and these two name them in opposite orders.
  add_plot("sleep/opposite-orders",
           {.setup = fill(0) + fill(2) + put({k, key(2, 0)}), .threads = {change, {{update, key(2, 0)}}}});
  add_plot("sleep/growing-against-shrinking",
           {.buckets = 2, .setup = put({pin(4)}), .threads = {{{reserve, 3}}, {{shrink}}}, .counts = merges});
  // The split takes a key to the new last bucket, which is not the one that the merge set out to remove.
  add_plot("sleep/splitting-against-merging", {.buckets = 2,
                                               .setup = put({pin(2), pin(4)}),
                                               .threads = {{{reserve, 3}}, {{shrink}}},
                                               .counts = merges});

  const calls view{{borrow, k}};
  add_plot("lock_all/reader",
           {.buckets = 2, .setup = put({k}), .threads = {view, {{find, k}, {find_in_batch, k}}}});
  add_plot("lock_all/writer",
           {.buckets = 2, .setup = put({k}), .threads = {view, {{update, k}, {insert, pin(4)}}}});
  add_plot("lock_all/insert-away", {.setup = fill(0), .threads = {{{borrow, pin(0)}}, put({k})}});
  add_plot("lock_all/scan", {.buckets = 2, .setup = put({k, pin(4)}), .threads = {view, {{scan}}}});
  add_plot("lock_all/erase-away", {.setup = send_away(k, 0), .threads = {{{borrow, pin(0)}}, {{find, k}}}});
  // A thread that the view turns away holds a bucket for a moment, and the only path leads there.
  add_plot("lock_all/path-through-a-latecomer",
           {.fixed = true,
            .setup = lodge(k, 0) + fill(4) + put({pin(4, 2), pin(4, 3)}),
            .threads = {{{insert_through_view, pin(0, 1)}}, put({pin(2)})},
            .counts = moves});
  add_plot("lock_all/another-view", {.buckets = 1, .setup = put({k}), .threads = {view, view}});
  add_plot("lock_all/first-allocation", {.buckets = 0, .threads = {view, put({k})}});
}

const bool added = [] {
  add_calls_against_upheavals();
  add_lookups();
  add_visits();
  add_biases();
  add_inserts();
  add_paths();
  add_recalls_against_splits();
  add_scans();
  add_waits();
  return true;
}();

}  // namespace
}  // namespace guira::explore
