// Declares the Windows functions that guira calls, since <windows.h> would bring thousands of macros into the
// user's file. These declarations agree with that header's, so a file may have both. None of the functions
// needs a linker flag.
#pragma once

#ifdef _WIN32

struct _FILETIME;
struct HINSTANCE__;

#ifdef _MSC_VER
#pragma comment(lib, "advapi32")
#endif

namespace guira::detail::windows {

using dword = unsigned long;
using size = unsigned long long;
using procedure = long long (*)();
#ifdef NO_STRICT
using module_handle = void*;
#else
using module_handle = HINSTANCE__*;
#endif

inline constexpr dword forever_ms = 0xffff'ffff;
inline constexpr dword commit_pages = 0x1000;
inline constexpr dword reserve_pages = 0x2000;
inline constexpr dword release_pages = 0x8000;
inline constexpr dword reset_pages = 0x8'0000;
inline constexpr dword read_and_write = 4;

extern "C" {
__declspec(dllimport) void* GetCurrentThread();
__declspec(dllimport) dword GetCurrentThreadId();
__declspec(dllimport) module_handle GetModuleHandleA(const char* name);
__declspec(dllimport) procedure GetProcAddress(module_handle library, const char* name);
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
Function* find_in_kernel_base(const char* name) noexcept {
  const procedure found = GetProcAddress(GetModuleHandleA("kernelbase.dll"), name);
  return reinterpret_cast<Function*>(reinterpret_cast<void (*)()>(found));
}

inline void wait_on_address(const void* word, const void* old, size bytes, dword milliseconds) noexcept {
  static auto* const call = find_in_kernel_base<int(const void*, const void*, size, dword)>("WaitOnAddress");
  call(word, old, bytes, milliseconds);
}

inline void wake_by_address_all(const void* word) noexcept {
  static auto* const call = find_in_kernel_base<void(const void*)>("WakeByAddressAll");
  call(word);
}

}  // namespace guira::detail::windows

#endif
