// The calls on one key, and a short excerpt of them if they are not linearizable. One key at a time is
// enough, since linearizability is local (Herlihy and Wing): a map has it if each of its keys does.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "calls.hpp"

namespace stress {

// One call. No two times in a history are equal.
struct event {
  std::uint64_t begin = 0;
  std::uint64_t end = 0;
  outcome result;
  call what = call::find;
  unsigned thread = 0;

  outcome outcome_for(std::size_t /*key*/) const { return result; }
  static bool precedes(const event& /*overlapping*/) { return false; }
};

// Empty if the calls can be put in an order that respects their times, and in which a sequential map whose
// key first holds `initial` answers as they did. Otherwise a short excerpt that no order explains.
std::vector<event> find_violation(std::span<const event> history, content initial);

// One line a call; the middle of a long list is left out.
std::string describe(std::span<const event> events);

}  // namespace stress
