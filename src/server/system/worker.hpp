// A thread that serves its connections in turn.
//
// It uses epoll directly, level-triggered. So a request costs one read and one write, and a connection needs
// no buffer while it waits.
#pragma once

#include <cstddef>
#include <list>
#include <mutex>
#include <thread>

#include "system/connection.hpp"

namespace guira::server {

class worker {
 public:
  worker(service& shared, std::size_t index);
  // Closes its connections.
  ~worker();

  // From another thread. If it throws, the connection is closed.
  void adopt(descriptor peer, quota::share place);

 private:
  struct client {
    client(descriptor peer, quota::share place, thread_state& thread)
        : link(std::move(peer), std::move(place), thread) {}

    connection link;
    need awaited = need::readable;
    std::list<client>::iterator self;
  };

  void run();
  void give_turn(client& next);
  void await(client& next, need wanted);
  void drop(client& gone);

  thread_state state_;
  descriptor events_;
  descriptor stop_;
  std::mutex clients_mutex_;  // for the links of the list; a client in it is this thread's alone
  std::list<client> clients_;
  std::list<client*> sleepers_;  // they need time, and epoll does not know them meanwhile
  std::thread thread_;
};

}  // namespace guira::server
