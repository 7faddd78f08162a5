// What the stats command reports, in any protocol.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <mutex>
#include <stop_token>
#include <string>
#include <utility>
#include <vector>

#include "counters.hpp"

namespace guira::server {

struct service;

// Names and values.
using report = std::vector<std::pair<std::string, std::string>>;

class statistics {
 public:
  explicit statistics(service& shared);

  counters& of_worker(std::size_t index) { return threads_[index]; }
  counters& of_acceptor() { return threads_.back(); }

  report general();
  report of_settings() const;
  // How many items there are of each weight, rounded up to 32 bytes. It goes through them all.
  report of_sizes(const std::stop_token& stop);
  void reset();

 private:
  struct totals {
    std::array<std::uint64_t, counter_count> counted{};
    std::uint64_t evictions = 0;
    std::uint64_t expirations = 0;
  };

  totals since_start(std::uint64_t evictions, std::uint64_t expirations) const;

  service& shared_;
  std::vector<counters> threads_;
  std::mutex resetting_;
  totals at_reset_;
};

}  // namespace guira::server
