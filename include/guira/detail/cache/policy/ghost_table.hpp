// The memory of the ghost history: an array of buckets whose length follows the number of entries.
//
// The array is allocated and freed in chunks, one or two for each eviction, so that no call does work in
// proportion to the size of the cache. A key whose chunk is missing has no bucket, and so gets no ghost. The
// history only guides eviction, so neither a missing chunk nor a failed allocation affects correctness.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <new>

#include <guira/detail/platform/compiler.hpp>

namespace guira::detail {

// Four ghosts, in the 16-bit lanes of two words, with the newest in the lowest. An empty lane has the tag 0.
struct ghost_bucket {
  std::uint64_t tags = 0;
  std::uint64_t departures = 0;
};

class ghost_table {
 public:
  ghost_table() = default;
  ghost_table(const ghost_table&) = delete;
  ghost_table& operator=(const ghost_table&) = delete;

  ~ghost_table() {
    while (allocated_ > 0) free_last_chunk();
  }

  // Chooses a bucket by the high bits of the hash. The result may be null, and is valid until the next fit().
  ghost_bucket* bucket_of(std::uint32_t hash) const noexcept {
    const std::size_t index = std::uint64_t{hash} * length_ >> 32;
    return index < allocated_ ? &chunks_[index / chunk_length][index % chunk_length] : nullptr;
  }

  // Takes a step towards the right length for a cache of so many entries. A change of length discards all
  // ghosts.
  void fit(std::size_t entries) noexcept {
    if (allocated_ < length_ || !suits(entries)) take_step(entries);
  }

 private:
  GUIRA_PER_MODULE static constexpr std::size_t chunk_length = 1024;
  // In a small cache with a weigher the number of entries swings widely, which must not empty the table.
  static constexpr std::size_t spare_entries = 64;
  GUIRA_PER_MODULE static constexpr std::size_t longest = std::size_t{1} << 28;

  // Allows 7 bytes, or 1.75 ghosts, for each entry of the cache.
  static std::size_t length_for(std::size_t entries) noexcept {
    return std::min((entries + spare_entries) / 16 * 7, longest);
  }

  bool suits(std::size_t entries) const noexcept {
    return entries >= fewest_entries_ && entries < most_entries_;
  }

  GUIRA_COLD void take_step(std::size_t entries) noexcept {
    if (!suits(entries)) {
      if (allocated_ > 0) free_last_chunk();
      if (allocated_ > 0) return;
      start_afresh(entries);
    }
    if (allocated_ < length_) add_chunk();
  }

  // The list of chunks is left uninitialised, which takes constant time.
  void start_afresh(std::size_t entries) noexcept {
    const std::size_t length = length_for(entries);
    chunks_.reset(new (std::nothrow) ghost_bucket*[(length - 1) / chunk_length + 1]);
    length_ = chunks_ ? length : 0;
    fewest_entries_ = entries - std::min(entries, entries / 4 + 4 * spare_entries);
    most_entries_ = chunks_ ? entries + entries / 2 + spare_entries : 0;
  }

  void add_chunk() noexcept {
    const std::size_t length = std::min(length_ - allocated_, chunk_length);
    auto* const chunk = new (std::nothrow) ghost_bucket[length];
    if (chunk == nullptr) return;
    chunks_[allocated_ / chunk_length] = chunk;
    allocated_ += length;
  }

  void free_last_chunk() noexcept {
    const std::size_t last = (allocated_ - 1) / chunk_length;
    delete[] chunks_[last];
    allocated_ = last * chunk_length;
  }

  std::unique_ptr<ghost_bucket*[]> chunks_;
  std::size_t length_ = 0;     // in buckets
  std::size_t allocated_ = 0;  // the buckets below this exist
  // The sizes of cache that the length suits.
  std::size_t fewest_entries_ = 0;
  std::size_t most_entries_ = 0;
};

}  // namespace guira::detail
