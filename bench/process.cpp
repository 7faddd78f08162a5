#include "process.hpp"

#include <malloc.h>

#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstdio>
#include <fstream>
#include <sstream>
#include <stdexcept>
#include <system_error>

namespace guira::bench {
namespace {

[[noreturn]] void throw_system_error(const char* what) {
  throw std::system_error(errno, std::generic_category(), what);
}

std::string read_to_end(int descriptor) {
  std::string text;
  std::array<char, 4096> buffer;
  for (ssize_t got; (got = read(descriptor, buffer.data(), buffer.size())) > 0;) {
    text.append(buffer.data(), static_cast<std::size_t>(got));
  }
  return text;
}

// Writes a line for each figure, or else the error's message.
[[noreturn]] void report_and_exit(int descriptor, const std::function<figures()>& measure) {
  try {
    for (const auto& [name, value] : measure()) dprintf(descriptor, "%s %.17g\n", name.c_str(), value);
    _exit(0);
  } catch (const std::exception& error) {
    dprintf(descriptor, "%s", error.what());
    _exit(1);
  }
}

}  // namespace

resident_bytes resident_memory() {
  std::ifstream status("/proc/self/status");
  if (!status) throw_system_error("cannot read /proc/self/status");
  double anonymous = 0, files = 0, peak = 0;
  for (std::string word; status >> word;) {
    if (word == "RssAnon:") status >> anonymous;
    if (word == "RssFile:") status >> files;
    if (word == "VmHWM:") status >> peak;
  }
  return {.now = 1024 * anonymous, .peak = 1024 * std::max(anonymous, peak - files)};
}

void free_to_system(const std::function<void()>& destroy) {
#ifdef __GLIBC__
  // malloc_trim leaves the tops of other threads' heaps; only a low threshold at the time of free trims them.
  mallopt(M_TRIM_THRESHOLD, 0);
  destroy();
  malloc_trim(0);
  // Where glibc's sliding thresholds end up in a long-running process: a living map reuses what it frees.
  mallopt(M_MMAP_THRESHOLD, 32 << 20);
  mallopt(M_TRIM_THRESHOLD, 64 << 20);
#else
  destroy();
#endif
}

std::string processor_name() {
  std::ifstream processors("/proc/cpuinfo");
  std::map<std::string, std::string> fields;
  for (std::string line; std::getline(processors, line) && !line.empty();) {
    const std::size_t colon = line.find(": ");
    if (colon != std::string::npos)
      fields[line.substr(0, line.find_first_of("\t:"))] = line.substr(colon + 2);
  }
  if (!fields.contains("model name")) return "not named";
  if (!fields.contains("cpu family")) return fields["model name"];
  return fields["model name"] + " (family " + fields["cpu family"] + ", model " + fields["model"] + ")";
}

void disable_huge_pages() {
  if (prctl(PR_SET_THP_DISABLE, 1, 0, 0, 0) != 0) throw_system_error("cannot turn huge pages off");
}

figures in_child_process(const std::function<figures()>& measure) {
  std::array<int, 2> ends{};
  if (pipe(ends.data()) != 0) throw_system_error("cannot make a pipe");
  const auto [from_child, to_parent] = ends;
  const pid_t child = fork();
  if (child == 0) report_and_exit(to_parent, measure);
  close(to_parent);
  const std::string report = read_to_end(from_child);
  close(from_child);

  int status = 0;
  if (child < 0 || waitpid(child, &status, 0) < 0) throw_system_error("cannot run a child process");
  if (WIFSIGNALED(status))
    throw std::runtime_error("the run ended by signal " + std::to_string(WTERMSIG(status)));
  if (WEXITSTATUS(status) != 0) throw std::runtime_error(report);

  figures result;
  std::istringstream lines(report);
  for (std::string name; lines >> name;) lines >> result[name];
  return result;
}

}  // namespace guira::bench
