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

// Touches and frees this much in huge pages. A virtual machine's host takes back pages that stay free for
// some seconds, and they are then twenty times as slow to get: a map would gain from following another
// closely.
void warm_huge_pages(std::size_t bytes);

// Makes madvise(MADV_HUGEPAGE) do nothing in this process and its children.
void disable_huge_pages();

// Runs `measure` in a child process, whose memory holds nothing else that grows. If it throws or dies,
// this throws std::runtime_error. No other thread may be running.
figures in_child_process(const std::function<figures()>& measure);

}  // namespace guira::bench
