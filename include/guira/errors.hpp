#pragma once

#include <guira/detail/platform/prologue.hpp>

#include <stdexcept>

#include <guira/detail/platform/compiler.hpp>

namespace guira {

// A fixed map has no slot and no stash entry for the key. The map is unchanged.
class GUIRA_SHARED table_full : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

// A callback called into its own map, or a thread called a map past its own live view.
class GUIRA_SHARED reentry_error : public std::logic_error {
 public:
  using std::logic_error::logic_error;
};

}  // namespace guira

#include <guira/detail/platform/epilogue.hpp>
