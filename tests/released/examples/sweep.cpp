// Sweeps stale leases out of a map while another thread goes on adding fresh ones, then returns the memory.
#include <guira/map.hpp>

#include <cstddef>
#include <cstdint>
#include <iostream>
#include <thread>

struct lease {
  std::int64_t expires_at;
};

int main() {
  constexpr std::uint64_t stale_count = 100'000;
  constexpr std::uint64_t fresh_count = 5'000;
  constexpr std::int64_t now = 1'000;

  guira::map<std::uint64_t, lease> leases;
  for (std::uint64_t id = 0; id < stale_count; ++id) leases.insert(id, lease{now - 1});
  const std::size_t bytes_before = leases.memory_usage();

  std::thread writer([&] {
    for (std::uint64_t i = 0; i < fresh_count; ++i) leases.insert(stale_count + i, lease{now + 60});
  });
  // Neither call stops the writer, and the sweep meets each stale lease exactly once.
  const std::size_t swept =
      leases.erase_if([](std::uint64_t, const lease& held) { return held.expires_at <= now; });
  leases.shrink_to_fit();
  writer.join();

  std::cout << "swept " << swept << ", kept " << leases.size() << "; " << bytes_before << " bytes became "
            << leases.memory_usage() << '\n';
  return swept == stale_count && leases.size() == fresh_count && leases.memory_usage() < bytes_before ? 0 : 1;
}
