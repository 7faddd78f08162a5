// Starts the parts in order. The calling thread then accepts connections, and deals them to the workers.
#include "system/server.hpp"

#include <poll.h>

#include <cstring>
#include <deque>
#include <optional>
#include <vector>

#include "log.hpp"
#include "store/housekeeper.hpp"
#include "system/listeners.hpp"
#include "system/process.hpp"
#include "system/worker.hpp"

namespace guira::server {
namespace {

class acceptor {
 public:
  acceptor(service& shared, const listeners& sockets, const descriptor& stop_signals)
      : shared_(shared), counted_(shared.counts.of_acceptor()) {
    for (std::size_t index = 0; index < shared.config.threads; ++index) workers_.emplace_back(shared, index);
    watched_.push_back({stop_signals.get(), POLLIN, 0});
    for (const listener& each : sockets) watched_.push_back({each.socket.get(), POLLIN, 0});
  }

  // Until a signal stops it.
  void run() {
    for (;;) {
      if (poll(watched_.data(), watched_.size(), -1) < 0) continue;
      if (watched_.front().revents != 0) return;
      for (const pollfd& each : std::span(watched_).subspan(1)) {
        if (each.revents != 0) accept_from(each.fd);
      }
    }
  }

 private:
  void accept_from(int listening) {
    descriptor peer(accept4(listening, nullptr, nullptr, SOCK_NONBLOCK));
    if (!peer) {
      if (errno != EAGAIN && errno != ECONNABORTED) pause(std::strerror(errno));
      return;
    }
    quota::share place(shared_.connections);
    if (!place.resize(1)) {
      constexpr std::string_view refusal = "ERROR Too many open connections\r\n";
      counted_.add(counter::rejected_connections);
      send(peer.get(), refusal.data(), refusal.size(), MSG_NOSIGNAL);
      return;
    }
    counted_.add(counter::total_connections);
    try {
      workers_[next_worker_++ % workers_.size()].adopt(std::move(peer), std::move(place));
    } catch (const std::bad_alloc&) {
      pause("out of memory");
    } catch (const std::system_error& failure) {
      pause(failure.what());
    }
  }

  // The system is short of something, and trying again at once would only spin.
  void pause(std::string_view reason) {
    constexpr int milliseconds = 250;
    log("cannot accept a connection", reason);
    counted_.add(counter::listen_disabled_num);
    shared_.is_accepting.store(false, std::memory_order_relaxed);
    poll(&watched_.front(), 1, milliseconds);
    shared_.is_accepting.store(true, std::memory_order_relaxed);
  }

  service& shared_;
  counters& counted_;
  std::deque<worker> workers_;
  std::size_t next_worker_ = 0;
  std::vector<pollfd> watched_;  // the signals, then the listeners
};

}  // namespace

void serve(const settings& config) {
  // What may need root comes first. No thread starts before the fork.
  open_standard_streams();
  const std::optional<account> owner = account_to_take(config.user);
  raise_limits(config);
  const listeners sockets(config, owner);
  std::optional<background_start> background;
  if (config.daemon) background.emplace();
  const descriptor stop_signals = watch_stop_signals();
  const std::optional<owned_file> pid_file = write_pid_file(config, owner);
  if (owner) become(*owner);

  service shared(config);
  const housekeeper keeper(shared.items, config.memory_limit);
  acceptor accepting(shared, sockets, stop_signals);
  for (const listener& each : sockets) log("listening on " + each.name);
  if (background) background->report_ready(config.verbose);
  accepting.run();
}

}  // namespace guira::server
