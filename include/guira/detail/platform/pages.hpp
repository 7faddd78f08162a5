// Advice to the system about whole pages.
#pragma once

#include <cstddef>
#include <memory>

#ifdef __linux__
#include <sys/mman.h>
#include <unistd.h>
#endif

namespace guira::detail {

// The whole pages inside a range of bytes. Advice about them is only advice, so a failure is ignored.
class page_range {
 public:
  static constexpr std::size_t huge_page = std::size_t{2} << 20;

#ifdef __linux__
  page_range(void* begin, void* end) noexcept {
    static const auto page = static_cast<std::size_t>(sysconf(_SC_PAGESIZE));
    auto space = static_cast<std::size_t>(static_cast<char*>(end) - static_cast<char*>(begin));
    begin_ = std::align(page, page, begin, space);
    bytes_ = begin_ == nullptr ? 0 : space / page * page;
  }

  void prefer_huge_pages() const noexcept { advise(MADV_HUGEPAGE); }

  // The addresses stay valid, and read as zeros.
  void hand_back() const noexcept { advise(MADV_DONTNEED); }
#else
  page_range(void* /*begin*/, void* /*end*/) noexcept {}
  void prefer_huge_pages() const noexcept {}
  void hand_back() const noexcept {}
#endif

  std::size_t bytes() const noexcept { return bytes_; }

 private:
#ifdef __linux__
  void advise(int advice) const noexcept {
    if (bytes_ != 0) madvise(begin_, bytes_, advice);
  }

  void* begin_ = nullptr;
#endif
  std::size_t bytes_ = 0;
};

}  // namespace guira::detail
