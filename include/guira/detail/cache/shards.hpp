// An array of shards. own() returns the calling thread's, which it seldom shares with another thread; it is
// chosen by the same thread ordinal that picks a shard of a map's entry count. operator[] picks a shard by
// any number, such as a key's hash.
#pragma once

#include <cstddef>
#include <memory>
#include <span>

#include <guira/detail/platform/sync.hpp>

namespace guira::detail {

template <class Shard, sync_policy Sync>
class shards {
 public:
  // `count` is a power of two.
  explicit shards(std::size_t count) : all_(std::make_unique<Shard[]>(count)), mask_(count - 1) {}

  GUIRA_INLINE Shard& own() const noexcept { return (*this)[ordinal_of(Sync::this_thread())]; }
  GUIRA_INLINE Shard& operator[](std::size_t any_number) const noexcept { return all_[any_number & mask_]; }
  std::span<Shard> all() const noexcept { return {all_.get(), mask_ + 1}; }

 private:
  const std::unique_ptr<Shard[]> all_;
  const std::size_t mask_;
};

}  // namespace guira::detail
