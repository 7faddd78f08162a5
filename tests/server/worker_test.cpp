// A worker thread, on pairs of sockets.
#include "system/worker.hpp"

#include <gtest/gtest.h>
#include <sys/socket.h>

#include <array>
#include <string>
#include <thread>

namespace guira::server {
namespace {

struct socket_pair {
  socket_pair() {
    std::array<int, 2> ends{};
    checked(socketpair(AF_UNIX, SOCK_STREAM, 0, ends.data()), "socketpair");
    near = descriptor(ends[0]);
    far = descriptor(ends[1]);
  }

  descriptor near;
  descriptor far;
};

// A program that lists /proc/PID/fd holds such a second reference for a moment.
TEST(ServerWorker, ForgetsAClosedSocketThatSomebodyElseHoldsOpen) {
  service shared({});
  worker serving(shared, 0);
  const auto adopt = [&](descriptor& end) {
    quota::share one(shared.connections);
    one.resize(1);
    serving.adopt(std::move(end), std::move(one));
  };

  socket_pair closed;
  const descriptor second_reference(dup(closed.far.get()));
  adopt(closed.far);
  closed.near = descriptor();
  while (shared.connections.used() > 0) std::this_thread::yield();

  socket_pair next;
  adopt(next.far);
  std::string reply(4, ' ');
  ASSERT_EQ(send(next.near.get(), "mn\r\n", 4, MSG_NOSIGNAL), 4);
  ASSERT_EQ(recv(next.near.get(), reply.data(), reply.size(), MSG_WAITALL), 4);
  EXPECT_EQ(reply, "MN\r\n");
}

}  // namespace
}  // namespace guira::server
