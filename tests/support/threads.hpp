// Starting, pausing and stopping the threads of a test.
#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <cstddef>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

namespace guira::test {

// Set once; any number of threads may sleep until then.
class event {
 public:
  void set() {
    const std::lock_guard lock(mutex_);
    is_set_ = true;
    changed_.notify_all();
  }

  void wait() {
    std::unique_lock lock(mutex_);
    changed_.wait(lock, [this] { return is_set_; });
  }

  // Whether the event was set in time.
  [[nodiscard]] bool wait_for(std::chrono::milliseconds limit) {
    std::unique_lock lock(mutex_);
    return changed_.wait_for(lock, limit, [this] { return is_set_; });
  }

 private:
  std::mutex mutex_;
  std::condition_variable changed_;
  bool is_set_ = false;
};

// Runs body(0) ... body(count - 1), each on its own thread, from a common start, and joins them.
inline void run_threads(std::size_t count, const std::function<void(std::size_t)>& body) {
  event start;
  std::vector<std::jthread> threads;
  threads.reserve(count);
  for (std::size_t index = 0; index < count; ++index) {
    threads.emplace_back([&, index] {
      start.wait();
      body(index);
    });
  }
  start.set();
}

// Threads that repeat step(thread index) until this object dies. Each has finished a step by the time the
// constructor returns, so a loaded machine cannot let a test pass without them.
class background {
 public:
  background(std::size_t count, const std::function<void(std::size_t)>& step) : running_(count) {
    for (std::size_t index = 0; index < count; ++index) {
      threads_.emplace_back([this, step, index] {
        step(index);
        running_[index].set();
        while (!stopped_.load(std::memory_order_relaxed)) step(index);
      });
    }
    for (event& running : running_) running.wait();
  }

  ~background() { stopped_.store(true, std::memory_order_relaxed); }

 private:
  std::atomic<bool> stopped_{false};
  std::vector<event> running_;
  std::vector<std::jthread> threads_;
};

// Runs call(pause) on another thread. The constructor returns once that thread is inside pause(), where it
// stays until resume() or destruction: a slow callback, without any guess at timing.
class paused_call {
 public:
  using pause_function = std::function<void()>;

  explicit paused_call(const std::function<void(const pause_function&)>& call)
      : thread_(call, pause_function([this] {
                  paused_.set();
                  resumed_.wait();
                })) {
    paused_.wait();
  }

  ~paused_call() { resume(); }

  void resume() { resumed_.set(); }

 private:
  event paused_;
  event resumed_;
  std::jthread thread_;
};

}  // namespace guira::test
