#pragma once

#include <guira/detail/platform/prologue.hpp>

#include <stdexcept>

#include <guira/detail/platform/compiler.hpp>

namespace guira {

// A fixed map has no room for the key, either in a bucket or in the stash. The map is unchanged.
class GUIRA_SHARED table_full : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

// A callback called its own map, or a thread called a map while it held that map's lock_all() view.
class GUIRA_SHARED reentry_error : public std::logic_error {
 public:
  using std::logic_error::logic_error;
};

}  // namespace guira

#include <guira/detail/platform/epilogue.hpp>
