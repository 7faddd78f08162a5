// What the benchmark asks of the operating system and the C library: memory, pages and fresh processes.
#pragma once

#include <cstddef>
#include <functional>
#include <map>
#include <string>

namespace guira::bench {

// The results of one run, by name.
using figures = std::map<std::string, double>;

// Bytes of resident memory, without the program's code.
struct resident_bytes {
  double now;
  double peak;
};
resident_bytes resident_memory();

// Calls `destroy` and gives what it freed back to the system, so that the next map pays for its own pages.
void free_to_system(const std::function<void()>& destroy);

// As the kernel names it, with the family and the model where that name may hide them.
std::string processor_name();

// Makes madvise(MADV_HUGEPAGE) do nothing in this process and its children.
void disable_huge_pages();

// Runs `measure` in a child process, whose memory holds nothing else that grows. If it throws or dies,
// this throws std::runtime_error. No other thread may be running.
figures in_child_process(const std::function<figures()>& measure);

}  // namespace guira::bench
