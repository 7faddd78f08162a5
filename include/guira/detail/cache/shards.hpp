// State that each thread mostly has to itself. A thread's shard follows from the ordinal that it also uses
// for a map's count of entries.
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
