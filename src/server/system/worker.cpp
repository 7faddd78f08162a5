#include "system/worker.hpp"

#include <sys/epoll.h>
#include <sys/eventfd.h>

#include <array>
#include <exception>
#include <span>

#include "log.hpp"

namespace guira::server {
namespace {

// A null `target` stands for the request to stop.
void watch(const descriptor& events, int operation, int socket, need wanted, void* target) {
  epoll_event event{wanted == need::writable ? EPOLLOUT : EPOLLIN, {target}};
  checked(epoll_ctl(events.get(), operation, socket, &event), "cannot watch a socket");
}

}  // namespace

worker::worker(service& shared, std::size_t index)
    : state_(shared, index),
      events_(checked(epoll_create1(0), "cannot start a worker")),
      stop_(checked(eventfd(0, 0), "cannot start a worker")) {
  watch(events_, EPOLL_CTL_ADD, stop_.get(), need::readable, nullptr);
  thread_ = std::thread([this] { run(); });
}

worker::~worker() {
  eventfd_write(stop_.get(), 1);
  thread_.join();
}

void worker::adopt(descriptor peer, quota::share place) {
  std::list<client> one;
  client& added = one.emplace_back(std::move(peer), std::move(place), state_);
  added.self = one.begin();
  const std::lock_guard lock(clients_mutex_);
  watch(events_, EPOLL_CTL_ADD, added.link.socket(), added.awaited, &added);
  clients_.splice(clients_.end(), one);
}

void worker::run() {
  constexpr int nap_milliseconds = 2;
  std::array<epoll_event, 64> room{};
  for (;;) {
    const int count =
        epoll_wait(events_.get(), room.data(), room.size(), sleepers_.empty() ? -1 : nap_milliseconds);
    for (const epoll_event& event : std::span(room).first(count > 0 ? static_cast<std::size_t>(count) : 0)) {
      if (event.data.ptr == nullptr) return;
      give_turn(*static_cast<client*>(event.data.ptr));
    }
    for (client* const sleeper : std::exchange(sleepers_, {})) give_turn(*sleeper);
  }
}

void worker::give_turn(client& next) {
  try {
    if (const need wanted = next.link.take_turn(); wanted != need::closing) return await(next, wanted);
  } catch (const std::bad_alloc&) {
    log("closed a connection", "out of memory");
  } catch (const std::system_error& failure) {
    log("closed a connection", failure.what());
  }
  drop(next);
}

void worker::drop(client& gone) {
  // Closing the socket is not enough: epoll goes on watching it while a reader of /proc holds it open.
  epoll_ctl(events_.get(), EPOLL_CTL_DEL, gone.link.socket(), nullptr);
  std::list<client> one;  // outlives the lock, so that the acceptor does not wait for its end
  const std::lock_guard lock(clients_mutex_);
  one.splice(one.end(), clients_, gone.self);
}

void worker::await(client& next, need wanted) {
  if (wanted != next.awaited) {
    const int operation = wanted == need::time         ? EPOLL_CTL_DEL
                          : next.awaited == need::time ? EPOLL_CTL_ADD
                                                       : EPOLL_CTL_MOD;
    watch(events_, operation, next.link.socket(), wanted, &next);
    next.awaited = wanted;
  }
  if (wanted == need::time) sleepers_.push_back(&next);
}

}  // namespace guira::server
