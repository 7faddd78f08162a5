// The process's own affairs: its limits, its pid file, its signals, and running in the background.
#pragma once

#include <optional>

#include "settings.hpp"
#include "system/descriptor.hpp"
#include "system/owned_file.hpp"

namespace guira::server {

// Or else a socket could take the number of one that the caller has closed, and be written to or replaced.
void open_standard_streams();

void raise_limits(const settings& config);

// Empty if there is no file to remove later. As in memcached, a failure gets only a notice.
std::optional<owned_file> write_pid_file(const settings& config, const std::optional<account>& owner);

// Becomes readable when a signal asks the server to stop. Call it before any thread starts.
descriptor watch_stop_signals();

// Goes on in a child process. The parent waits, and ends with status 0 only if the child reports ready.
class background_start {
 public:
  background_start();

  void report_ready(bool keeps_log);

 private:
  descriptor to_parent_;
};

}  // namespace guira::server
