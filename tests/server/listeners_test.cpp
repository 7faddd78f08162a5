// The addresses that -l names. Only loopback is ever bound.
#include "system/listeners.hpp"

#include <gtest/gtest.h>

#include <stdexcept>
#include <string>
#include <vector>

namespace guira::server {
namespace {

// Those that the server may do without get a question mark.
std::string resolved(const std::vector<std::string>& names) {
  std::string all;
  for (const address& each : resolve(names, 11211)) all += each.to_string() + (each.is_optional ? "? " : " ");
  return all;
}

TEST(Listeners, NamesResolveToEachAddressOnce) {
  EXPECT_EQ(resolved({"*"}), "0.0.0.0:11211? [::]:11211? ");
  EXPECT_EQ(resolved({"0.0.0.0:7", "*:7"}), "0.0.0.0:7 [::]:7? ");
  EXPECT_EQ(resolved({"::1", " 127.0.0.1", "notls:127.0.0.1:011211", "[::1]:8"}),
            "127.0.0.1:11211 [::1]:11211? [::1]:8? ");
  for (const char* bad : {"", "[]:1", "127.0.0.1:", "127.0.0.1:65536"}) {
    EXPECT_THROW(resolved({bad}), std::runtime_error) << bad;
  }
}

TEST(Listeners, AnAddressThatTheMachineLacksIsFatalUnlessItIsOptionalAndAnotherIsBound) {
  // The second is reserved for documentation. It stands in for ::1 on a machine without IPv6.
  std::vector<address> both = resolve({"127.0.0.1", "2001:db8::1"}, 0);
  EXPECT_THROW(listen_on(both, 1), std::system_error);
  both.back().is_optional = true;
  const std::vector<listener> opened = listen_on(both, 1);
  ASSERT_EQ(opened.size(), 1U);
  EXPECT_TRUE(opened.front().name.starts_with("127.0.0.1:"));
  EXPECT_THROW(listen_on({both.back()}, 1), std::system_error);
}

}  // namespace
}  // namespace guira::server
