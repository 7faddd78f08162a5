// Sockets and threads. The calling thread accepts; each connection then stays on one worker thread.
#include "network.hpp"

#include <sys/resource.h>

#include <asio/executor_work_guard.hpp>
#include <asio/io_context.hpp>
#include <asio/ip/tcp.hpp>
#include <asio/ip/v6_only.hpp>
#include <asio/post.hpp>
#include <asio/signal_set.hpp>
#include <asio/steady_timer.hpp>
#include <charconv>
#include <csignal>
#include <cstdio>
#include <deque>
#include <memory>
#include <set>
#include <stdexcept>
#include <string>
#include <thread>

#include "heap_keeper.hpp"
#include "session.hpp"

namespace guira::server {
namespace {

using asio::ip::tcp;
// Naming the executor spares every operation a type-erased call.
using executor = asio::io_context::executor_type;
using socket = asio::basic_stream_socket<tcp, executor>;
using acceptor = asio::basic_socket_acceptor<tcp, executor>;
using timer = asio::steady_timer::rebind_executor<executor>::other;

void log(const std::string& message) { std::fprintf(stderr, "guira-server: %s\n", message.c_str()); }

// Owned by its one pending operation, so it closes when it starts no other. It reads only when all its
// replies are sent: a client that does not read is held back by TCP, and costs no more memory.
class connection {
 public:
  using pointer = std::unique_ptr<connection>;

  connection(socket peer, quota::share place, service& shared, counters& counted)
      : peer_(std::move(peer)), place_(std::move(place)), session_(shared, counted) {}

  static void read(pointer self) {
    connection& me = *self;
    const std::span<char> room = me.session_.input_room();
    me.peer_.async_read_some(asio::buffer(room.data(), room.size()),
                             [self = std::move(self)](std::error_code error, std::size_t count) mutable {
                               if (error) return;
                               self->session_.received(count);
                               process(std::move(self));
                             });
  }

 private:
  static void process(pointer self) {
    const session::next_step step = self->session_.process();
    send(std::move(self), step);
  }

  static void send(pointer self, session::next_step step) {
    connection& me = *self;
    if (const std::string_view replies = me.session_.output(); !replies.empty()) {
      std::error_code error;
      me.session_.sent(me.peer_.write_some(asio::buffer(replies), error));
      if (error && error != asio::error::would_block) return;
    }
    if (!me.session_.output().empty()) {
      me.peer_.async_wait(socket::wait_write, [self = std::move(self), step](std::error_code error) mutable {
        if (!error) send(std::move(self), step);
      });
    } else if (step == session::next_step::read) {
      read(std::move(self));
    } else if (step == session::next_step::process) {
      asio::post(me.peer_.get_executor(), [self = std::move(self)]() mutable { process(std::move(self)); });
    }
  }

  socket peer_;
  quota::share place_;  // given back before peer_ closes, so a client that sees the close can reconnect
  session session_;
};

class worker {
 public:
  worker() = default;
  worker(const worker&) = delete;
  ~worker() {
    events_.stop();
    thread_.join();
  }

  executor get_executor() { return events_.get_executor(); }

 private:
  void run() {
    while (!events_.stopped()) {
      try {
        events_.run();
      } catch (const std::bad_alloc&) {
        std::fputs("guira-server: out of memory; closed a connection\n", stderr);
      }
    }
  }

  asio::io_context events_{1};
  asio::executor_work_guard<executor> keep_running_{events_.get_executor()};
  std::thread thread_{[this] { run(); }};
};

std::string to_string(const tcp::endpoint& where) {
  const std::string host = where.address().to_string();
  return (where.address().is_v6() ? "[" + host + "]" : host) + ":" + std::to_string(where.port());
}

// `address` is a name or a number, with an optional port: host, host:port, ::1 or [::1]:port.
std::set<tcp::endpoint> resolve(asio::io_context& events, const std::string& address, std::uint16_t port) {
  std::string host = address;
  const std::size_t colon = host.rfind(':');
  if (colon != std::string::npos && colon > 0 && (host.find(':') == colon || host[colon - 1] == ']')) {
    const char* const end = host.data() + host.size();
    const auto [stop, error] = std::from_chars(host.data() + colon + 1, end, port);
    if (error != std::errc{} || stop != end) throw std::runtime_error("no valid port in \"" + address + "\"");
    host.resize(colon);
  }
  if (host.starts_with('[') && host.ends_with(']')) host = host.substr(1, host.size() - 2);
  if (host.empty()) throw std::runtime_error("no host in the address \"" + address + "\"");

  std::error_code error;
  const auto found = asio::ip::basic_resolver<tcp, executor>(events).resolve(
      host, std::to_string(port), tcp::resolver::numeric_service, error);
  if (error) throw std::runtime_error("cannot resolve \"" + host + "\": " + error.message());
  return {found.begin(), found.end()};
}

// Without this, -c would be a promise that accept() cannot keep.
void reserve_descriptors(const settings& config) {
  constexpr rlim_t per_thread = 3;
  constexpr rlim_t spare = 32;
  const rlim_t needed = config.max_connections + per_thread * config.threads + spare;
  rlimit limit{};
  if (getrlimit(RLIMIT_NOFILE, &limit) != 0 || limit.rlim_cur >= needed) return;
  const rlimit raised{needed, std::max(needed, limit.rlim_max)};
  if (setrlimit(RLIMIT_NOFILE, &raised) != 0) {
    throw std::runtime_error("-c " + std::to_string(config.max_connections) + " needs " +
                             std::to_string(needed) + " open files, but the limit is " +
                             std::to_string(limit.rlim_max) + "; lower -c or raise `ulimit -n`");
  }
}

class server {
 public:
  explicit server(const settings& config) : shared_(config), workers_(config.threads) {
    std::set<tcp::endpoint> endpoints;
    for (const std::string& address : config.addresses)
      endpoints.merge(resolve(events_, address, config.port));
    for (const tcp::endpoint& where : endpoints) listen(where);
  }

  void run() {
    stop_signals_.async_wait([this](std::error_code, int) { events_.stop(); });
    for (listener& door : listeners_) {
      log("listening on " + to_string(door.socket.local_endpoint()));
      accept(door);
    }
    events_.run();
  }

 private:
  struct listener {
    acceptor socket;
    timer retry;
  };

  void listen(const tcp::endpoint& where) {
    acceptor door(events_);
    try {
      door.open(where.protocol());
      door.set_option(acceptor::reuse_address(true));
      if (where.address().is_v6()) door.set_option(asio::ip::v6_only(true));
      door.bind(where);
      door.listen();
    } catch (const std::system_error& failure) {
      const bool taken = failure.code() == asio::error::address_in_use;
      throw std::runtime_error("cannot listen on " + to_string(where) + ": " + failure.code().message() +
                               (taken ? "; choose another port with -p" : ""));
    }
    listeners_.push_back({std::move(door), timer(events_)});
  }

  void accept(listener& door) {
    const std::size_t thread = next_thread_++ % workers_.size();
    door.socket.async_accept(workers_[thread].get_executor(),
                             [this, &door, thread](std::error_code error, socket peer) {
                               if (error) return accept_later(door, error.message());
                               try {
                                 admit(std::move(peer), shared_.thread_counters[thread]);
                               } catch (const std::bad_alloc&) {
                                 return accept_later(door, "out of memory");
                               }
                               accept(door);
                             });
  }

  // The system is short of something, and trying again at once would only spin.
  void accept_later(listener& door, const std::string& reason) {
    log("cannot accept a connection: " + reason);
    door.retry.expires_after(std::chrono::milliseconds(250));
    door.retry.async_wait([this, &door](std::error_code) { accept(door); });
  }

  void admit(socket peer, counters& counted) {
    std::error_code error;
    if (peer.non_blocking(true, error) || peer.set_option(tcp::no_delay(true), error) ||
        peer.set_option(socket::keep_alive(true), error)) {
      return;
    }
    quota::share place(shared_.connections);
    if (!place.resize(1)) {
      counted.add(counter::rejected_connections);
      peer.write_some(asio::buffer(std::string_view("ERROR Too many open connections\r\n")), error);
      return;
    }
    counted.add(counter::total_connections);
    const executor home = peer.get_executor();
    auto client = std::make_unique<connection>(std::move(peer), std::move(place), shared_, counted);
    asio::post(home, [client = std::move(client)]() mutable { connection::read(std::move(client)); });
  }

  // Destroyed from the bottom up: pending accepts refer to the workers, and connections to shared_.
  service shared_;
  heap_keeper keeper_{shared_.items, shared_.config.memory_limit};
  std::deque<worker> workers_;
  asio::io_context events_{1};
  asio::signal_set stop_signals_{events_, SIGTERM, SIGINT};
  std::deque<listener> listeners_;
  std::size_t next_thread_ = 0;
};

}  // namespace

void serve(const settings& config) {
  // A log whose reader has gone must not end the server.
  std::signal(SIGPIPE, SIG_IGN);
  reserve_descriptors(config);
  server(config).run();
}

}  // namespace guira::server
