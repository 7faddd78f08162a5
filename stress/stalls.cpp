#include "stalls.hpp"

#ifdef __linux__

#include <unistd.h>

#include <cerrno>
#include <csignal>
#include <ctime>
#include <system_error>

#ifndef sigev_notify_thread_id
#define sigev_notify_thread_id _sigev_un._tid  // glibc 2.36 has no public name for this field
#endif

namespace stress {
namespace {

// Debuggers pass this signal on without stopping.
constexpr int stall_signal = SIGURG;

thread_local timer_t timer;

// One shot at a time, so that however slow a stall is, the thread runs between two of them.
void set_timer() {
  const itimerspec once{.it_interval = {}, .it_value = {.tv_sec = 0, .tv_nsec = 100'000}};
  timer_settime(timer, 0, &once, nullptr);
}

void stall(int /*signal*/) {
  const int saved = errno;
  const timespec moment{.tv_sec = 0, .tv_nsec = 20'000};
  nanosleep(&moment, nullptr);
  set_timer();
  errno = saved;
}

}  // namespace

stalls::stalls() {
  sigevent expiry = {};
  expiry.sigev_notify = SIGEV_THREAD_ID;
  expiry.sigev_signo = stall_signal;
  expiry.sigev_notify_thread_id = gettid();
  if (timer_create(CLOCK_MONOTONIC, &expiry, &timer) != 0) {
    throw std::system_error(errno, std::generic_category(), "timer_create");
  }
  set_timer();
}

stalls::~stalls() { timer_delete(timer); }

void install_stall_handler() {
  struct sigaction action = {};
  action.sa_handler = stall;
  action.sa_flags = SA_RESTART;
  sigaction(stall_signal, &action, nullptr);
}

}  // namespace stress

#else

stress::stalls::stalls() {}
stress::stalls::~stalls() {}
void stress::install_stall_handler() {}

#endif
