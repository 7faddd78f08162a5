#include "system/address.hpp"

#include <netdb.h>

#include <algorithm>
#include <array>
#include <cstring>
#include <iterator>
#include <memory>
#include <stdexcept>
#include <utility>

#include "words.hpp"

namespace guira::server {
namespace {

std::vector<address> look_up(const std::string& host, std::uint16_t port) {
  addrinfo hints{};
  hints.ai_flags = AI_PASSIVE | AI_NUMERICSERV;
  hints.ai_socktype = SOCK_STREAM;
  addrinfo* first = nullptr;
  const int error =
      getaddrinfo(host == "*" ? nullptr : host.c_str(), std::to_string(port).c_str(), &hints, &first);
  if (error != 0) throw std::runtime_error("cannot resolve \"" + host + "\": " + gai_strerror(error));
  const std::unique_ptr<addrinfo, void (*)(addrinfo*)> owner(first, freeaddrinfo);

  std::vector<address> found;
  for (const addrinfo* each = first; each != nullptr; each = each->ai_next) {
    address& copy = found.emplace_back();
    std::memcpy(&copy.storage, each->ai_addr, each->ai_addrlen);
    copy.size = each->ai_addrlen;
    copy.is_optional = first->ai_next != nullptr || host == "::1";
  }
  return found;
}

std::vector<address> resolve_one(const std::string& name, std::uint16_t port) {
  std::string_view host = trimmed(name);
  if (constexpr std::string_view plain = "notls:"; host.starts_with(plain)) host.remove_prefix(plain.size());
  const std::size_t colon = host.rfind(':');
  if (colon != std::string_view::npos && colon > 0 && (host.find(':') == colon || host[colon - 1] == ']')) {
    if (!parse_number(host.substr(colon + 1), port))
      throw std::runtime_error("no valid port in \"" + name + "\"");
    host = host.substr(0, colon);
  }
  if (host.starts_with('[') && host.ends_with(']')) host = host.substr(1, host.size() - 2);
  if (host.empty()) throw std::runtime_error("no host in the address \"" + name + "\"");
  return look_up(std::string(host), port);
}

}  // namespace

std::string address::to_string() const {
  std::array<char, NI_MAXHOST> host{};
  std::array<char, NI_MAXSERV> port{};
  getnameinfo(data(), size, host.data(), host.size(), port.data(), port.size(),
              NI_NUMERICHOST | NI_NUMERICSERV);
  const std::string number = host.data();
  return (family() == AF_INET6 ? "[" + number + "]" : number) + ":" + port.data();
}

std::vector<address> resolve(const std::vector<std::string>& names, std::uint16_t default_port) {
  std::vector<address> all;
  for (const std::string& name : names)
    std::ranges::copy(resolve_one(name, default_port), std::back_inserter(all));
  // Of an address that is named twice, the one that is not optional stays.
  std::ranges::sort(all, {},
                    [](const address& each) { return std::pair(each.to_string(), each.is_optional); });
  all.erase(std::ranges::unique(all, {}, &address::to_string).begin(), all.end());
  return all;
}

}  // namespace guira::server
