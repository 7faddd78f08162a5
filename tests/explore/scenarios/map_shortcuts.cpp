// Races of the paths that skip a step of the usual protocol: batches, writes to a second bucket, and scans of
// several buckets at once. The maps are those of map.cpp.
#include <string>
#include <utility>

#include "explore/plot.hpp"

namespace guira::explore {
namespace {

using enum verb;

constexpr auto moves = &statistics::displacements;
constexpr auto splits = &statistics::splits;
constexpr auto merges = &statistics::merges;
constexpr auto stashed = &statistics::stash_size;

// A batch reads a key's home long before the call that relies on it.
void add_batches() {
  const key_id k = key(0, 2);
  const calls reuse_of_the_slot{{erase, k}, {insert, key(0, 2, 1)}};
  const calls round_the_versions((1U << version_bits) - 1, {update, k});
  for (const auto& [name, what] :
       {std::pair("find", find_in_batch), {"insert", insert_in_batch}, {"upsert", upsert_in_batch}}) {
    const std::string prefix = std::string("batch/") + name;
    const calls one{{what, k}};
    add_plot(prefix + "-against-an-insert", {.threads = {one, put({k})}});
    add_plot(prefix + "-against-reuse-of-the-slot", {.setup = put({k}), .threads = {one, reuse_of_the_slot}});
    add_plot(prefix + "-away",
             {.setup = fill(0), .threads = {one, put({k}) + calls{{erase, pin(0)}}}, .counts = moves});
    add_plot(prefix + "-while-versions-wrap", {.setup = put({k}), .threads = {one, round_the_versions}});
    // The key's fingerprint is in the word that has no version.
    add_plot(prefix + "-against-an-erase", {.setup = put({pin(0, 6), k}), .threads = {one, {{erase, k}}}});
    add_plot(prefix + "-against-a-split",
             {.setup = put({pin(1)}), .threads = {{{what, pin(1)}}, {{reserve, 5}}}, .counts = splits});
    add_plot(prefix + "-against-a-view", {.buckets = 2, .setup = put({k}), .threads = {one, {{borrow, k}}}});
  }
}

// Writes that lock a key's two buckets without the engine.
void add_second_buckets() {
  const key_id k = key(0, 2);
  const calls write{{upsert, k}};
  add_plot("second/two-upserts", {.setup = fill(0), .threads = {write, write}});
  add_plot("second/upsert-and-lookup", {.setup = fill(0), .threads = {write, {{find, k}, {find, k}}}});
  add_plot("second/erase-and-upsert", {.setup = send_away(k, 0), .threads = {{{erase, k}}, write}});
  add_plot("second/last-slot", {.setup = fill(0) + put({pin(2)}), .threads = {write, {{upsert, pin(2, 1)}}}});
  add_plot("second/key-in-the-stash",
           {.setup = fill(0) + fill(2) + put({k}), .threads = {write, {{erase, pin(2)}}}, .counts = stashed});
}

void add_scans_of_several_buckets() {
  // Buckets 2 and 6 are adjacent in memory, and are swept last. A scan passes them together if both are
  // empty, and locks them together if both are biased.
  add_plot("scan/move-into-an-empty-bucket",
           {.setup = lodge(key(4, 6), 4), .threads = {{{scan}}, {crowd(4)}}, .counts = moves});
  add_plot("scan/move-past-empty-buckets",
           {.buckets = 8, .setup = lodge(key(7, 1), 7), .threads = {{{scan}}, {crowd(7)}}, .counts = moves});
  add_plot("scan/empty-buckets-split",
           {.setup = put({pin(0)}),
            .threads = {{{scan}}, {{insert, pin(3)}, {reserve, 8}, {update, pin(3)}}},
            .counts = splits});
  // The key's fingerprint is in the word that has no version, and a merge empties that word.
  add_plot("scan/bucket-emptied-by-a-merge", {.buckets = 8,
                                              .setup = fill(7) + calls{{erase, pin(7)}},
                                              .threads = {{{scan}}, {{shrink}}},
                                              .counts = merges});
  // Likewise, but the key is spilled to make room for the merge.
  add_plot("scan/bucket-emptied-into-the-stash", {.buckets = 8,
                                                  .setup = fill(6) + fill(7) + calls{{erase, pin(7)}},
                                                  .threads = {{{scan}}, {{shrink}}},
                                                  .counts = &statistics::stash_inserts});
  // A sparse table's buckets are passed whether or not they await a split.
  add_plot("scan/sparse-table-splits",
           {.buckets = 8,
            .setup = calls{{insert, pin(7)}, {insert, pin(7, 1)}, {erase, pin(7)}},
            .threads = {{{scan}}, {{reserve, 16}}},
            .counts = splits});
  const calls adjacent = put({pin(2), pin(3, 1), pin(6)});
  add_plot("scan/update-of-an-adjacent-bucket",
           {.setup = adjacent, .threads = {{{scan}}, {{update, pin(6)}}}});
  add_plot("scan/updates-of-an-adjacent-bucket",
           {.setup = adjacent, .threads = {{{scan}}, {{update, pin(6)}, {update, pin(6)}}}});
  add_plot("scan/adjacent-bucket-gains-a-noted-key",
           {.setup = adjacent + lodge(key(0, 6), 0),
            .threads = {{{scan}}, calls{crowd(0)} + calls(reads_that_bias, {find, pin(6)})},
            .counts = moves});
  add_plot("scan/adjacent-bucket-splits",
           {.setup = adjacent,
            .threads = {{{scan}}, calls{{reserve, 6}} + calls(reads_that_bias, {find, pin(2)})},
            .counts = splits});
  add_plot("scan/adjacent-bucket-with-spilled-keys",
           {.setup = adjacent + put({pin(6, 1), pin(6, 2)}), .threads = {{{scan}}, {{find, pin(2)}}}});
}

const bool added = [] {
  add_batches();
  add_second_buckets();
  add_scans_of_several_buckets();
  return true;
}();

}  // namespace
}  // namespace guira::explore
