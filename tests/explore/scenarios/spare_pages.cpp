// The mappings that destroyed tables leave for the next ones.
#include <guira/detail/platform/spare_pages.hpp>

#include "explore/sync.hpp"

namespace guira::explore {
namespace {

constexpr std::size_t bytes = 64 << 10;

// One thread leaves a mapping, which two others try to take. A plain word stands for its contents.
bool give_and_take() {
  detail::spare_pages<controlled_sync> spare;
  spare.give(detail::map_pages(bytes, false), bytes);  // the first of its size is not kept
  char* const pages = detail::map_pages(bytes, false);
  plain_word owners;
  const auto take = [&] {
    char* const taken = spare.take(bytes);
    require(taken == nullptr || taken == pages, "a mapping came from nowhere");
    if (taken != nullptr) owners.write(owners.read() + 1);
  };
  const auto give = [&] {
    owners.write(0);
    spare.give(pages, bytes);
  };
  concurrently({give, take, take});
  const bool was_taken_meanwhile = owners.read() != 0;
  take();
  detail::unmap_pages(pages, bytes);
  require(owners.read() == 1, "a mapping was lost, or taken twice");
  return was_taken_meanwhile;
}

const scenario takes{"spare/one-gives-and-two-take", give_and_take, {.weak_memory = true}};

}  // namespace
}  // namespace guira::explore
