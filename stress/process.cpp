#include "process.hpp"

#include <unistd.h>

#include <cerrno>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <fstream>
#include <iostream>
#include <system_error>

#include "harness.hpp"

#ifdef _WIN32
#include <windows.h>
// After <windows.h>, which it needs.
#include <psapi.h>
#else
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#endif

namespace stress {

bool errors_go_to_a_terminal() { return isatty(STDERR_FILENO) != 0; }

#ifdef _WIN32

bool succeeds_in_a_child(const std::function<void()>& body) {
  body();
  return true;
}

static PROCESS_MEMORY_COUNTERS memory_counters() {
  PROCESS_MEMORY_COUNTERS counters{};
  require(K32GetProcessMemoryInfo(GetCurrentProcess(), &counters, sizeof counters) != 0,
          "cannot read the working set");
  return counters;
}

std::uint64_t resident_bytes() { return memory_counters().WorkingSetSize; }
std::uint64_t peak_resident_bytes() { return memory_counters().PeakWorkingSetSize; }

#else

bool succeeds_in_a_child(const std::function<void()>& body) {
  std::fflush(nullptr);
  const pid_t child = fork();
  if (child < 0) throw std::system_error(errno, std::generic_category(), "fork");
  if (child == 0) {
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    // An exception must end this process, and not unwind into its copy of the caller.
    [&]() noexcept { body(); }();
    std::exit(EXIT_SUCCESS);  // not _Exit: the sanitizers give their verdict at exit
  }
  int status = 0;
  if (waitpid(child, &status, 0) < 0) throw std::system_error(errno, std::generic_category(), "waitpid");
  if (WIFSIGNALED(status)) std::cerr << "error: " << strsignal(WTERMSIG(status)) << '\n';
  return WIFEXITED(status) && WEXITSTATUS(status) == EXIT_SUCCESS;
}

std::uint64_t resident_bytes() {
  std::uint64_t mapped_pages = 0;
  std::uint64_t resident_pages = 0;
  std::ifstream statm("/proc/self/statm");
  statm >> mapped_pages >> resident_pages;
  require(!statm.fail(), "cannot read /proc/self/statm");
  return resident_pages * static_cast<std::uint64_t>(sysconf(_SC_PAGESIZE));
}

std::uint64_t peak_resident_bytes() {
  rusage usage{};
  getrusage(RUSAGE_SELF, &usage);
  return static_cast<std::uint64_t>(usage.ru_maxrss) * 1024;
}

#endif

}  // namespace stress
