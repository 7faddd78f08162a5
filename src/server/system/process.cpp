#include "system/process.hpp"

#include <fcntl.h>
#include <sys/resource.h>
#include <sys/signalfd.h>
#include <sys/stat.h>

#include <algorithm>
#include <array>
#include <csignal>
#include <cstdio>
#include <cstring>
#include <stdexcept>
#include <string>

#include "log.hpp"

namespace guira::server {
namespace {

// Without this, -c would be a promise that accept() cannot keep.
void reserve_descriptors(const settings& config) {
  constexpr rlim_t per_thread = 2;
  constexpr rlim_t spare = 32;
  const rlim_t needed = config.max_connections + per_thread * config.threads + spare;
  rlimit limit{};
  if (getrlimit(RLIMIT_NOFILE, &limit) != 0 || limit.rlim_cur >= needed) return;
  const rlimit raised{needed, std::max(needed, limit.rlim_max)};
  if (setrlimit(RLIMIT_NOFILE, &raised) != 0) {
    throw std::runtime_error("-c " + std::to_string(config.max_connections) + " needs " +
                             std::to_string(needed) + " open files, but the limit is " +
                             std::to_string(limit.rlim_max) + "; lower -c or raise `ulimit -n`");
  }
}

}  // namespace

void open_standard_streams() {
  for (int stream = STDIN_FILENO; stream <= STDERR_FILENO; ++stream) {
    if (fcntl(stream, F_GETFD) < 0) checked(open("/dev/null", O_RDWR), "cannot open /dev/null");
  }
}

void raise_limits(const settings& config) {
  reserve_descriptors(config);
  if (rlimit core{}; config.core_dumps && getrlimit(RLIMIT_CORE, &core) == 0) {
    core.rlim_cur = core.rlim_max;
    checked(setrlimit(RLIMIT_CORE, &core), "-r: cannot allow core dumps");
  }
}

std::optional<owned_file> write_pid_file(const settings& config, const std::optional<account>& owner) {
  if (config.pid_file.empty()) return std::nullopt;
  // No link is followed: whoever owns the folder could make root overwrite any file with one.
  const descriptor file(open(config.pid_file.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_NOFOLLOW, 0644));
  struct stat kind{};
  if (!file || dprintf(file.get(), "%d\n", getpid()) < 0 || fstat(file.get(), &kind) != 0) {
    const char* const reason = std::strerror(errno);
    log("cannot write the pid file " + config.pid_file, reason);
    return std::nullopt;
  }
  if (!S_ISREG(kind.st_mode)) return std::nullopt;  // such as /dev/null
  return std::optional<owned_file>(std::in_place, config.pid_file, owner);
}

descriptor watch_stop_signals() {
  std::signal(SIGPIPE, SIG_IGN);  // a log whose reader has gone must not end the server
  std::signal(SIGHUP, SIG_IGN);
  sigset_t stops;
  sigemptyset(&stops);
  for (const int number : {SIGTERM, SIGINT, SIGUSR1}) sigaddset(&stops, number);
  pthread_sigmask(SIG_BLOCK, &stops, nullptr);
  return descriptor(checked(signalfd(-1, &stops, 0), "cannot watch for signals"));
}

background_start::background_start() {
  const char* const failure = "-d: cannot start in the background";
  std::array<int, 2> ends{};
  checked(pipe(ends.data()), failure);
  const descriptor from_child(ends[0]);
  to_parent_ = descriptor(ends[1]);
  if (checked(fork(), failure) == 0) {
    checked(setsid(), failure);
    return;
  }
  to_parent_ = descriptor();
  char ready = 0;
  _exit(read(from_child.get(), &ready, 1) == 1 ? 0 : 1);  // no destructor runs: the files are the child's now
}

void background_start::report_ready(bool keeps_log) {
  const char* const failure = "-d: cannot leave the terminal";
  const descriptor nothing(checked(open("/dev/null", O_RDWR), failure));
  checked(chdir("/"), failure);
  for (int stream = STDIN_FILENO; stream <= (keeps_log ? STDOUT_FILENO : STDERR_FILENO); ++stream) {
    checked(dup2(nothing.get(), stream), failure);
  }
  checked(write(to_parent_.get(), "", 1), failure);
  to_parent_ = descriptor();
}

}  // namespace guira::server
