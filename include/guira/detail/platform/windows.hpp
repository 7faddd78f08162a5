// system.hpp for Windows. It declares the functions that it calls, since <windows.h> would bring thousands of
// macros into the user's file. These declarations agree with that header's, so a file may have both. None of
// the functions needs a linker flag.
#pragma once

#include <atomic>
#include <thread>

#include <guira/detail/platform/small_pages.hpp>

struct _FILETIME;
struct HINSTANCE__;

#ifdef _MSC_VER
#pragma comment(lib, "advapi32")
#endif

namespace guira::detail {
namespace windows {

using dword = unsigned long;
using size = unsigned long long;
using procedure = long long (*)();
#ifdef NO_STRICT
using module_handle = void*;
#else
using module_handle = HINSTANCE__*;
#endif

inline constexpr dword forever_ms = 0xffff'ffff;
inline constexpr dword commit = 0x1000;
inline constexpr dword reserve = 0x2000;
inline constexpr dword release = 0x8000;
inline constexpr dword reset = 0x8'0000;
inline constexpr dword read_and_write = 4;

extern "C" {
__declspec(dllimport) void* GetCurrentProcess();
__declspec(dllimport) void* GetCurrentThread();
__declspec(dllimport) dword GetCurrentThreadId();
__declspec(dllimport) module_handle GetModuleHandleA(const char* name);
__declspec(dllimport) procedure GetProcAddress(module_handle library, const char* name);
__declspec(dllimport) int GetProcessAffinityMask(void* process, size* own, size* all);
__declspec(dllimport) int GetThreadTimes(void* thread, _FILETIME* start, _FILETIME* end, _FILETIME* kernel,
                                         _FILETIME* user);
__declspec(dllimport) void Sleep(dword milliseconds);
__declspec(dllimport) int SwitchToThread();
__declspec(dllimport) void* VirtualAlloc(void* address, size bytes, dword how, dword protection);
__declspec(dllimport) int VirtualFree(void* address, size bytes, dword how);
__declspec(dllimport) int VirtualUnlock(void* address, size bytes);
unsigned char SystemFunction036(void* buffer, dword bytes);  // documented as RtlGenRandom
}

// Looks a function up at run time. From Windows 8 on every process has kernelbase.dll loaded, but compilers
// do not link it by default.
template <class Function>
  requires std::is_function_v<Function>
Function* find_in_kernel_base(const char* name) noexcept {
  const procedure found = GetProcAddress(GetModuleHandleA("kernelbase.dll"), name);
  return reinterpret_cast<Function*>(reinterpret_cast<void (*)()>(found));
}

inline bool wait_on_address(const void* word, const void* old, size bytes, dword milliseconds) noexcept {
  static auto* const call = find_in_kernel_base<int(const void*, const void*, size, dword)>("WaitOnAddress");
  return call(word, old, bytes, milliseconds) != 0;
}

inline void wake_by_address_all(const void* word) noexcept {
  static auto* const call = find_in_kernel_base<void(const void*)>("WakeByAddressAll");
  call(word);
}

}  // namespace windows

inline std::uint64_t system_entropy() noexcept {
  std::uint64_t bits = 0;
  return windows::SystemFunction036(&bits, sizeof bits) != 0 ? bits : weak_entropy();
}

// A process's mask covers one group of processors. If it has all of those, it may have the other groups too.
inline void find_processors(processor_set& set) noexcept {
  windows::size own = 0;
  windows::size all = 0;
  windows::GetProcessAffinityMask(windows::GetCurrentProcess(), &own, &all);
  set[0] |= own;
  if (own == all) add_first_processors(static_cast<long>(std::thread::hardware_concurrency()), set);
}

inline int process_id(process_hint& /*last*/) noexcept { return 0; }
inline bool may_have_forked() noexcept { return false; }

// Not the address of errno, of which each DLL may have its own.
inline std::uintptr_t reusable_thread_key() noexcept { return windows::GetCurrentThreadId(); }

inline std::uint64_t lasting_thread_id() noexcept {
  std::uint64_t times[4] = {};
  const auto time = [&](int index) { return reinterpret_cast<_FILETIME*>(times + index); };
  windows::GetThreadTimes(windows::GetCurrentThread(), time(0), time(1), time(2), time(3));
  return times[0] << 32 | windows::GetCurrentThreadId();
}

// Sleep() takes a millisecond or more, so a shorter sleep only yields.
inline void sleep_for(unsigned microseconds) noexcept {
  if (microseconds < 1000) {
    windows::SwitchToThread();
  } else {
    windows::Sleep(microseconds / 1000);
  }
}

// Not atomic::wait, which with MinGW loses wake-ups. The low half of a word comes first.
template <std::unsigned_integral U>
bool sleep_on(const std::atomic<U>& word, U old, unsigned limit = 0) noexcept {
  const windows::dword milliseconds = limit != 0 ? (limit + 999) / 1000 : windows::forever_ms;
  return !windows::wait_on_address(&word, &old, sizeof(std::uint32_t), milliseconds);
}

template <std::unsigned_integral U>
void wake_sleepers_on(std::atomic<U>& word) noexcept {
  windows::wake_by_address_all(&word);
}

inline constexpr bool can_map_pages = true;

inline std::size_t page_size() noexcept { return 4096; }

inline char* allocate_lasting_pages(std::size_t bytes) noexcept {
  return static_cast<char*>(
      windows::VirtualAlloc(nullptr, bytes, windows::commit | windows::reserve, windows::read_and_write));
}

inline char* map_pages(std::size_t bytes, bool /*huge*/) noexcept { return allocate_lasting_pages(bytes); }

inline void unmap_pages(char* start, std::size_t /*bytes*/) noexcept {
  windows::VirtualFree(start, 0, windows::release);
}

inline bool release_pages(char* start, std::size_t bytes) noexcept {
  if (windows::VirtualAlloc(start, bytes, windows::reset, windows::read_and_write) == nullptr) return false;
  windows::VirtualUnlock(start,
                         bytes);  // on pages that are not locked, this takes them out of the working set
  return true;
}

}  // namespace guira::detail
