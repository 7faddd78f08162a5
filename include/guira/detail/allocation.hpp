// Single objects and whole pages, from and back to where they came from.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <utility>

#ifdef __linux__
#include <sys/mman.h>
#include <unistd.h>
#endif

namespace guira::detail {

template <class Allocator>
concept allocator = requires(Allocator& source) { source.deallocate(source.allocate(1), 1); };

template <class Allocator, class U>
using rebound = typename std::allocator_traits<Allocator>::template rebind_alloc<U>;

template <class U, allocator Allocator>
U* allocate(const Allocator& allocator, std::size_t count) {
  rebound<Allocator, U> source(allocator);
  return std::to_address(std::allocator_traits<decltype(source)>::allocate(source, count));
}

template <class U, allocator Allocator>
void deallocate(const Allocator& allocator, U* memory, std::size_t count) noexcept {
  rebound<Allocator, U> source(allocator);
  using traits = std::allocator_traits<decltype(source)>;
  traits::deallocate(source, std::pointer_traits<typename traits::pointer>::pointer_to(*memory), count);
}

template <class U, allocator Allocator, class... Args>
U* create(const Allocator& allocator, Args&&... args) {
  U* memory = allocate<U>(allocator, 1);
  try {
    rebound<Allocator, U> source(allocator);
    std::allocator_traits<decltype(source)>::construct(source, memory, std::forward<Args>(args)...);
  } catch (...) {
    deallocate(allocator, memory, 1);
    throw;
  }
  return memory;
}

template <class U, allocator Allocator>
void dispose(const Allocator& allocator, U* object) noexcept {
  if (object == nullptr) return;
  rebound<Allocator, U> source(allocator);
  std::allocator_traits<decltype(source)>::destroy(source, object);
  deallocate(allocator, object, 1);
}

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
