// Notices when a batch keeps using the same few keys. Their memory is cached, so prefetching it is wasted
// work.
#pragma once

#include <array>

#include <guira/detail/engine/addressing.hpp>

namespace guira::detail {

template <class Group>
concept hashed_keys = requires(const Group& keys) {
  { keys.hash(keys.size()) } -> std::same_as<mixed_hash>;
};

class repeat_watch {
 public:
  // In a shorter one it notices only a single key that repeats.
  static constexpr std::size_t shortest_batch = 512;

  explicit repeat_watch(std::size_t batch_size) noexcept : is_on_(batch_size >= shortest_batch) {
    if (is_on_) seen_.fill(0);
  }

  // Whether hardly any key of this group, the batch's next, is new. That is a guess.
  template <hashed_keys Group>
  GUIRA_INLINE bool sees_only_repeats(const Group& keys) noexcept {
    const std::size_t size = keys.size();
    return (size > 2 && keys.hash(0) == keys.hash(size / 2) && keys.hash(0) == keys.hash(size - 1)) ||
           (is_on_ && count_new(keys) <= size / 16);
  }

 private:
  // Gives up once there are too many keys for its bits, or if the first ones seldom repeat.
  template <hashed_keys Group>
  GUIRA_NOINLINE std::size_t count_new(const Group& keys) noexcept {
    std::size_t count = 0;
    for (std::size_t index = 0; index < keys.size(); ++index) {
      const std::uint64_t bit = keys.hash(index).bits >> (64 - index_bits);
      count += ~seen_[bit / 64] >> bit % 64 & 1;
      seen_[bit / 64] |= std::uint64_t{1} << bit % 64;
    }
    total_ += keys.size();
    distinct_ += count;
    is_on_ = distinct_ < seen_.size() * 64 / 4 && (total_ < 128 || distinct_ < total_ - total_ / 16);
    return count;
  }

  static constexpr unsigned index_bits = 12;

  bool is_on_;
  std::size_t total_ = 0;
  std::size_t distinct_ = 0;
  std::array<std::uint64_t, (1U << index_bits) / 64> seen_;  // a bit for each key, chosen by its hash
};

}  // namespace guira::detail
