// What the system reports about this process.
#pragma once

#include <chrono>
#include <cstddef>
#include <ctime>
#include <fstream>
#include <stdexcept>
#include <string>

#ifdef _WIN32
#include <windows.h>
// After <windows.h>, which they need.
#include <psapi.h>
#include <tlhelp32.h>
#endif

namespace guira::test {

#ifdef _WIN32
inline std::size_t resident_bytes() {
  PROCESS_MEMORY_COUNTERS counters{};
  if (!K32GetProcessMemoryInfo(GetCurrentProcess(), &counters, sizeof counters)) {
    throw std::runtime_error("cannot read the working set");
  }
  return counters.WorkingSetSize;
}

inline std::size_t thread_count() {
  const HANDLE snapshot = CreateToolhelp32Snapshot(TH32CS_SNAPTHREAD, 0);
  THREADENTRY32 thread{};
  thread.dwSize = sizeof thread;
  std::size_t count = 0;
  for (bool more = Thread32First(snapshot, &thread); more; more = Thread32Next(snapshot, &thread)) {
    count += thread.th32OwnerProcessID == GetCurrentProcessId() ? 1U : 0U;
  }
  CloseHandle(snapshot);
  if (count == 0) throw std::runtime_error("cannot list the threads");
  return count;
}
#else
// The number after `label` in a file of "Label: number" lines.
inline std::size_t read_labelled_number(const std::string& path, const std::string& label) {
  std::ifstream file(path);
  for (std::string line; std::getline(file, line);) {
    if (line.starts_with(label)) return std::stoul(line.substr(label.size()));
  }
  throw std::runtime_error(path + " has no line for " + label);
}

// Resident bytes that no file backs, so that paging in code does not count. Sanitizers distort it.
inline std::size_t resident_bytes() {
  return read_labelled_number("/proc/self/smaps_rollup", "Anonymous:") * 1024;
}

inline std::size_t thread_count() { return read_labelled_number("/proc/self/status", "Threads:"); }
#endif

// The CPU time of the calling thread, which other work on the machine does not add to.
inline std::chrono::nanoseconds thread_cpu_time() {
  timespec time{};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
  return std::chrono::seconds(time.tv_sec) + std::chrono::nanoseconds(time.tv_nsec);
}

}  // namespace guira::test
