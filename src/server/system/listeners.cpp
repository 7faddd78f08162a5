#include "system/listeners.hpp"

#include <netinet/tcp.h>
#include <sys/stat.h>
#include <sys/un.h>

#include <stdexcept>

#include "log.hpp"

namespace guira::server {
namespace {

descriptor open_socket(int family, const std::string& failure) {
  return descriptor(checked(socket(family, SOCK_STREAM | SOCK_NONBLOCK, 0), failure.c_str()));
}

listener listen_on_tcp(const address& where, int backlog) {
  const std::string failure = "cannot listen on " + where.to_string();
  descriptor opened = open_socket(where.family(), failure);
  const auto turn_on = [&](int level, int option) {
    const int on = 1;
    checked(setsockopt(opened.get(), level, option, &on, sizeof(on)), failure.c_str());
  };
  turn_on(SOL_SOCKET, SO_REUSEADDR);
  if (where.family() == AF_INET6) turn_on(IPPROTO_IPV6, IPV6_V6ONLY);
  // Connections inherit these two.
  turn_on(SOL_SOCKET, SO_KEEPALIVE);
  turn_on(IPPROTO_TCP, TCP_NODELAY);

  address bound;
  checked(bind(opened.get(), where.data(), where.size), failure.c_str());
  checked(listen(opened.get(), backlog), failure.c_str());
  checked(getsockname(opened.get(), bound.data(), &bound.size), failure.c_str());
  return {std::move(opened), bound.to_string()};
}

listener listen_on_unix_socket(const settings& config) {
  const std::string& path = config.socket_path;
  const std::string failure = "cannot listen on " + path;
  sockaddr_un where{AF_UNIX, {}};
  if (path.copy(where.sun_path, sizeof(where.sun_path) - 1) < path.size()) {
    throw std::runtime_error(failure + ": the path of a socket may have at most 107 bytes");
  }
  const auto* const name = reinterpret_cast<const sockaddr*>(&where);

  // A socket that nobody answers on was left by a server that was killed. Any other file stays.
  if (struct stat old{}; lstat(path.c_str(), &old) == 0 && S_ISSOCK(old.st_mode)) {
    const descriptor caller = open_socket(AF_UNIX, failure);
    if (connect(caller.get(), name, sizeof(where)) != 0 && errno == ECONNREFUSED) unlink(path.c_str());
  }

  descriptor opened = open_socket(AF_UNIX, failure);
  const mode_t usual_mask = umask(~config.socket_mode & 0777);
  const int bound = bind(opened.get(), name, sizeof(where));
  umask(usual_mask);
  checked(bound, failure.c_str());
  checked(listen(opened.get(), config.backlog), failure.c_str());
  return {std::move(opened), path};
}

}  // namespace

std::vector<listener> listen_on(const std::vector<address>& addresses, int backlog) {
  std::vector<listener> opened;
  for (const address& where : addresses) {
    try {
      opened.push_back(listen_on_tcp(where, backlog));
    } catch (const std::system_error& failure) {
      if (failure.code() == std::errc::address_in_use) {
        throw std::runtime_error(failure.what() + std::string("; choose another port"));
      }
      const bool is_lacking = failure.code() == std::errc::address_not_available ||
                              failure.code() == std::errc::address_family_not_supported;
      const bool none_is_left = opened.empty() && &where == &addresses.back();
      if (!is_lacking || !where.is_optional || none_is_left) throw;
      log(failure.what() + std::string("; going on without it"));
    }
  }
  return opened;
}

listeners::listeners(const settings& config, const std::optional<account>& owner) {
  if (config.socket_path.empty()) {
    sockets_ = listen_on(resolve(config.addresses, config.port), config.backlog);
  } else {
    sockets_.push_back(listen_on_unix_socket(config));
    socket_file_.emplace(config.socket_path, owner);
  }
}

}  // namespace guira::server
