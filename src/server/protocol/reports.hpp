// The replies that describe the server or list its keys. Those that go through all the items do so on a
// thread of their own, so that other clients do not wait.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <string_view>

#include "protocol/channel.hpp"

namespace guira::server {

// There are no size classes, but memcached's tools ask for one by number.
inline constexpr unsigned only_size_class = 1;

// Writes one statistic in a protocol's form. An empty name ends the report.
using stat_writer = std::function<void(reply_buffer&, std::string_view name, std::string_view value)>;

enum class report_start : std::uint8_t { started, unknown, busy };
report_start start_statistics(channel& client, std::string_view group, stat_writer write);

enum class listing_format : std::uint8_t { metadump, cachedump };
// Lists at most `most` keys, or with 0 all. False if too many scans are under way.
bool start_listing(channel& client, listing_format format, std::size_t most = 0);

// What `me` and metadump say of an item after its times.
void describe(reply_buffer& replies, const item& held);

}  // namespace guira::server
