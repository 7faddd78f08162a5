// A stack that code can leave and come back to. Only the first entry uses ucontext, whose switches each make
// a system call and would take most of the explorer's time.
#pragma once

#include <cxxabi.h>
#include <ucontext.h>

#include <array>
#include <csetjmp>
#include <cstddef>
#include <cstring>
#include <utility>
#include <vector>

namespace guira::explore {

// As constructed, it stands for the caller's own stack.
class fiber {
 public:
  // The next switch to this fiber calls `entry`, which must not return.
  void start_at(void (*entry)()) {
    stack_.resize(std::size_t{256} << 10);
    getcontext(&first_entry_);
    first_entry_.uc_stack.ss_sp = stack_.data();
    first_entry_.uc_stack.ss_size = stack_.size();
    first_entry_.uc_link = nullptr;
    makecontext(&first_entry_, entry, 0);
    exceptions_ = {};
    fresh_ = true;
  }

  // Call on the running fiber. Returns when another switches back.
  void switch_to(fiber& next) noexcept {
    std::memcpy(exceptions_.data(), abi::__cxa_get_globals(), sizeof exceptions_);
    std::memcpy(abi::__cxa_get_globals(), next.exceptions_.data(), sizeof exceptions_);
    if (_setjmp(resume_) != 0) return;
    if (std::exchange(next.fresh_, false)) setcontext(&next.first_entry_);
    _longjmp(next.resume_, 1);
  }

 private:
  std::vector<std::byte> stack_;
  ucontext_t first_entry_{};
  std::jmp_buf resume_{};
  std::array<std::size_t, 2>
      exceptions_{};  // the runtime's record of those in flight, one for each real thread
  bool fresh_ = false;
};

}  // namespace guira::explore
