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
  return windows::VirtualAlloc(nullptr, bytes, windows::commit_and_reserve, windows::read_and_write);
#else
  void* const pages = ::operator new(bytes, std::align_val_t{page_size()}, std::nothrow_t{});
  return pages != nullptr ? std::memset(pages, 0, bytes) : nullptr;
#endif
}

// The whole pages inside a range of bytes. Each call returns whether the system did as it was asked.
class page_range {
 public:
  page_range(void* begin, void* end) noexcept {
    auto space = static_cast<std::size_t>(static_cast<char*>(end) - static_cast<char*>(begin));
    begin_ = std::align(page_size(), page_size(), begin, space);
    bytes_ = begin_ == nullptr ? 0 : space / page_size() * page_size();
  }

  std::size_t bytes() const noexcept { return bytes_; }

  // Returns the physical memory to the system. The addresses stay valid. Until a page is next written to, it
  // reads either as it did before or as zeros.
  bool hand_back() const noexcept {
    if (bytes_ == 0) return true;
#ifdef __linux__
    return advise(MADV_DONTNEED);
#elif defined(__APPLE__) && defined(MADV_FREE)
    return madvise(begin_, bytes_, MADV_FREE) == 0;
#elif defined(_WIN32)
    if (windows::VirtualAlloc(begin_, bytes_, windows::reset_pages, windows::read_and_write) == nullptr)
      return false;
    windows::VirtualUnlock(begin_,
                           bytes_);  // on pages that are not locked, takes them out of the working set
    return true;
#else
    return false;
#endif
  }

#ifdef __linux__
  // Whether this is private anonymous memory; the test may discard its contents. A replaced operator new can
  // return memory that is shared, locked or backed by a file, and forget_advice() would turn that into
  // ordinary memory.
  bool is_ordinary_memory() const noexcept { return advise(MADV_FREE); }

  bool prefer_huge_pages() const noexcept { return advise(MADV_HUGEPAGE); }
  bool refuse_huge_pages() const noexcept { return advise(MADV_NOHUGEPAGE); }

  // Undoes prefer_huge_pages() and refuse_huge_pages(). Linux has no advice for that, so this maps fresh
  // pages over the range, and the contents are lost.
  bool forget_advice() const noexcept {
    return mmap(begin_, bytes_, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANON | MAP_FIXED, -1, 0) !=
           MAP_FAILED;
  }
#else
  bool is_ordinary_memory() const noexcept { return false; }
  bool prefer_huge_pages() const noexcept { return false; }
  bool refuse_huge_pages() const noexcept { return false; }
  bool forget_advice() const noexcept { return true; }
#endif

 private:
#ifdef __linux__
  bool advise(int advice) const noexcept { return bytes_ != 0 && madvise(begin_, bytes_, advice) == 0; }
#endif

  void* begin_;
  std::size_t bytes_;
};

}  // namespace guira::detail
