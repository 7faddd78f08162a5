// The state shared by all the tables that one module (an executable or a shared library) creates. Each table
// keeps it alive, and calls from other modules reach it through the table.
#pragma once

#include <guira/detail/platform/thread_directory.hpp>
#include <guira/detail/storage/visible_readers.hpp>

namespace guira::detail {

template <sync_policy Sync>
struct commons {
  void hand_back_pages() noexcept { threads.hand_back_pages(); }

  thread_directory threads;
  visible_readers<Sync> readers;
};

template <sync_policy Sync>
using shared_commons = typename Sync::template one_for_the_module<commons<Sync>>;

}  // namespace guira::detail
