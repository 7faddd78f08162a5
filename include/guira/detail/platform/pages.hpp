// Whole pages of memory: where to get them, and advice to the system about them.
#pragma once

#include <cstddef>
#include <cstdlib>
#include <cstring>
#include <memory>
#include <new>

#include <guira/detail/platform/compiler.hpp>
#include <guira/detail/platform/windows.hpp>

#if defined(__linux__) || defined(__APPLE__)
#define GUIRA_HAS_MMAP
#include <sys/mman.h>
#include <unistd.h>
#endif
#ifdef __linux__
#include <sys/syscall.h>
#endif

namespace guira::detail {

GUIRA_PER_MODULE inline std::size_t page_size() noexcept {
#ifdef GUIRA_HAS_MMAP
  static const auto size = static_cast<std::size_t>(sysconf(_SC_PAGESIZE));
  return size;
#else
  return 4096;
#endif
}

// Zero on systems where huge pages cannot be requested.
GUIRA_PER_MODULE inline std::size_t huge_page_size() noexcept {
#ifdef __linux__
  // Uses raw system calls, since the C library's wrappers are thread cancellation points.
  static const std::size_t size = [] {
    // Passes no directory and no flags, to avoid including <fcntl.h>, whose names might clash with the
    // user's.
    const long file = syscall(SYS_openat, -1, "/sys/kernel/mm/transparent_hugepage/hpage_pmd_size", 0);
    // A sandbox may hide the file. On most processors a huge page is what one page of pointers can map.
    if (file < 0) return page_size() / sizeof(void*) * page_size();
    char digits[24] = {};
    syscall(SYS_read, file, digits, sizeof digits - 1);
    syscall(SYS_close, file);
    return std::size_t{std::strtoul(digits, nullptr, 10)};
  }();
  return size;
#else
  return 0;
#endif
}

// Returns zeroed pages that are never unmapped, even if the calling module is unloaded, or null on failure.
inline void* allocate_lasting_pages(std::size_t bytes) noexcept {
#ifdef GUIRA_HAS_MMAP
  void* const pages = mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANON, -1, 0);
  return pages != MAP_FAILED ? pages : nullptr;
#elif defined(_WIN32)
  return windows::VirtualAlloc(nullptr, bytes, windows::commit_pages | windows::reserve_pages,
                               windows::read_and_write);
#else
  void* const pages = ::operator new(bytes, std::align_val_t{page_size()}, std::nothrow_t{});
  return pages != nullptr ? std::memset(pages, 0, bytes) : nullptr;
#endif
}

#if defined(GUIRA_HAS_MMAP) || defined(_WIN32)
inline constexpr bool can_map_pages = true;
#else
inline constexpr bool can_map_pages = false;
#endif

// The whole pages inside a range of bytes that guira has mapped itself. Other memory must get no advice: that
// would outlast guira's use of it, and replace what its owner had set. Each call that returns a bool says
// whether the system did as it was asked.
class page_range {
 public:
  // Takes addresses for new pages, which cannot be used before commit(). The result is empty on failure.
  // `bytes` and `alignment` are multiples of the page size.
  static page_range reserve([[maybe_unused]] std::size_t bytes,
                            [[maybe_unused]] std::size_t alignment) noexcept {
#ifdef GUIRA_HAS_MMAP
    std::size_t space = bytes + alignment - page_size();
    void* const mapped = mmap(nullptr, space, PROT_NONE, MAP_PRIVATE | MAP_ANON, -1, 0);
    if (mapped == MAP_FAILED) return {};
    char* const end = static_cast<char*>(mapped) + space;
    void* rest = mapped;
    char* const start = static_cast<char*>(std::align(alignment, bytes, rest, space));
    page_range(mapped, start).unmap();
    page_range(start + bytes, end).unmap();
    return {start, start + bytes};
#elif defined(_WIN32)
    void* const start =
        windows::VirtualAlloc(nullptr, bytes, windows::reserve_pages, windows::read_and_write);
    return start != nullptr ? page_range(start, static_cast<char*>(start) + bytes) : page_range();
#else
    return {};
#endif
  }

  page_range() noexcept = default;
  page_range(void* begin, void* end) noexcept {
    auto space = static_cast<std::size_t>(static_cast<char*>(end) - static_cast<char*>(begin));
    begin_ = std::align(page_size(), page_size(), begin, space);
    bytes_ = begin_ == nullptr ? 0 : space / page_size() * page_size();
  }

  char* begin() const noexcept { return static_cast<char*>(begin_); }
  std::size_t bytes() const noexcept { return bytes_; }

  // After mlockall(), this also makes the pages resident. So advice about their size has to come before it.
  bool commit() const noexcept {
#ifdef GUIRA_HAS_MMAP
    return bytes_ != 0 && mprotect(begin_, bytes_, PROT_READ | PROT_WRITE) == 0;
#elif defined(_WIN32)
    return bytes_ != 0 &&
           windows::VirtualAlloc(begin_, bytes_, windows::commit_pages, windows::read_and_write) != nullptr;
#else
    return false;
#endif
  }

  // On Windows, only for the whole of what reserve() returned.
  void unmap() const noexcept {
#ifdef GUIRA_HAS_MMAP
    if (bytes_ != 0) munmap(begin_, bytes_);
#elif defined(_WIN32)
    if (bytes_ != 0) windows::VirtualFree(begin_, 0, windows::release_pages);
#endif
  }

  // Returns the physical memory to the system. The addresses stay valid. Until a page is next written to, it
  // reads either as it did before or as zeros.
  bool hand_back() const noexcept {
    if (bytes_ == 0) return true;
#ifdef __linux__
    return advise(MADV_DONTNEED);
#elif defined(__APPLE__)
    // Maps fresh pages over the old. Those given up by madvise() stay resident until memory is short.
    return mmap(begin_, bytes_, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANON | MAP_FIXED, -1, 0) !=
           MAP_FAILED;
#elif defined(_WIN32)
    if (windows::VirtualAlloc(begin_, bytes_, windows::reset_pages, windows::read_and_write) == nullptr)
      return false;
    // On pages that are not locked, this takes them out of the working set.
    windows::VirtualUnlock(begin_, bytes_);
    return true;
#else
    return false;
#endif
  }

#ifdef __linux__
  // Whether any of the pages is locked in memory, and so is resident even if it was never used. That is the
  // one case in which this msync() fails; otherwise it does nothing to memory that has no file.
  bool is_locked() const noexcept {
    return bytes_ != 0 && syscall(SYS_msync, begin_, bytes_, MS_ASYNC | MS_INVALIDATE) != 0;
  }

  // The kernel counts a range with its own advice as a mapping of its own, and a process may have only so
  // many.
  bool prefer_huge_pages() const noexcept { return advise(MADV_HUGEPAGE); }
  bool refuse_huge_pages() const noexcept { return advise(MADV_NOHUGEPAGE); }
#else
  bool is_locked() const noexcept { return false; }
  bool prefer_huge_pages() const noexcept { return false; }
  bool refuse_huge_pages() const noexcept { return false; }
#endif

 private:
#ifdef __linux__
  bool advise(int advice) const noexcept { return bytes_ != 0 && madvise(begin_, bytes_, advice) == 0; }
#endif

  void* begin_ = nullptr;
  std::size_t bytes_ = 0;
};

}  // namespace guira::detail
