// What every long native loop needs: limits, a way to be stopped, and threads.
#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <cstdint>
#include <exception>
#include <functional>
#include <mutex>
#include <optional>
#include <stdexcept>
#include <string>
#include <thread>
#include <utility>
#include <vector>

namespace treetally {

using i32 = std::int32_t;
using i64 = std::int64_t;
using u8 = std::uint8_t;
using u32 = std::uint32_t;
using u64 = std::uint64_t;

// The work needs more memory than the caller allows.
struct OverBudget : std::runtime_error {
  OverBudget() : std::runtime_error("over the memory budget") {}
};

// Unwinds a thread after another one has failed. The first failure is what the caller sees.
struct Cancelled {};

// Some slices of a tree, for another process to evaluate. The leaves are the raw bytes of the ring's numbers.
struct Share {
  u32 tree;
  int ring;
  std::vector<u32> primes;
  bool absolute, derive, parameters, skip_zeros;
  std::vector<i32> axes;
  u64 first, last;
  std::string leaves;
};

struct Remote {
  double least_work;                              // the terms from which a tree is worth sending
  std::function<std::pair<u64, u64>()> capacity;  // tasks that run at once, and bytes for each
  std::function<std::vector<std::string>(const std::vector<Share>&)> run;
};

// Stands in for the time where a schedule must repeat exactly. A tick is about a nanosecond of work, and a power of two
// of them make a second, so that the difference of two readings is exact. One thread at a time may use it.
struct WorkClock {
  static constexpr double kTicksPerSecond = 1 << 30;

  double seconds() const { return double(ticks) / kTicksPerSecond; }
  void add(double seconds) { ticks += u64(seconds * kTicksPerSecond); }

  u64 ticks = 0;
};

// One call's limits and progress. Any thread may report; only the calling thread polls.
class Monitor {
 public:
  using Poll = std::function<void(double fraction)>;  // throws to stop the work

  Monitor(int threads, u64 memory, Poll poll) : threads(threads), memory(memory), poll_(std::move(poll)) {}

  const int threads;
  const u64 memory;
  std::optional<Remote> remote;
  const std::atomic<bool>* stop = nullptr;  // once it is set, the next report polls
  double ticks_per_unit = 2;                // A loop whose units take much more than two nanoseconds sets this.

  // From now on, reported work advances this clock, which alone decides `now` and when to poll. Null changes nothing.
  void count_on(WorkClock* clock) {
    if (!clock) return;
    clock_ = clock;
    first_tick_ = polled_at_ = clock->ticks;
  }
  WorkClock* work_clock() const { return clock_; }

  // Returns the seconds since the call began, by the clock that schedules.
  double now() const {
    if (clock_) return double(clock_->ticks - first_tick_) / WorkClock::kTicksPerSecond;
    return std::chrono::duration<double>(Clock::now() - started_).count();
  }

  // Keeps the limits for a thread that waits. Counted time passes too, or the wait might never end.
  void idle() {
    if (clock_) clock_->ticks += kTicksBetweenPolls / 8;
    advance(0);
  }

  // Starts a stretch of `work` units, against which progress is reported.
  void expect(double work) {
    total_ = work;
    done_.store(0, std::memory_order_relaxed);
  }
  void expect_more(double work) {
    if (std::this_thread::get_id() == caller_) total_ += work;
  }

  void advance(u64 work) {
    done_.fetch_add(work, std::memory_order_relaxed);
    if (cancelled_.load(std::memory_order_relaxed)) throw Cancelled();
    if (std::this_thread::get_id() != caller_) return;
    if (clock_) {
      clock_->ticks += u64(double(work) * ticks_per_unit);
      if (clock_->ticks - polled_at_ < kTicksBetweenPolls) return;
      polled_at_ = clock_->ticks;
    } else {
      const auto time = Clock::now();
      if (time < next_poll_ && !(stop && stop->load(std::memory_order_relaxed))) return;
      next_poll_ = time + kInterval;
    }
    poll_(total_ > 0 ? double(done_.load(std::memory_order_relaxed)) / total_ : 0);
  }

  void cancel() { cancelled_.store(true); }

  u64 room() const { return memory - std::min(memory, held_.load(std::memory_order_relaxed)); }
  bool has_room(u64 bytes) const { return held_.load(std::memory_order_relaxed) + bytes <= memory; }
  void hold(u64 bytes) {
    if (!has_room(bytes)) throw OverBudget();
    held_.fetch_add(bytes, std::memory_order_relaxed);
  }
  void release(u64 bytes) { held_.fetch_sub(bytes, std::memory_order_relaxed); }

 private:
  using Clock = std::chrono::steady_clock;
  static constexpr std::chrono::milliseconds kInterval{20};
  static constexpr u64 kTicksBetweenPolls = 1 << 22;

  Poll poll_;
  std::thread::id caller_ = std::this_thread::get_id();
  Clock::time_point started_ = Clock::now(), next_poll_ = started_ + kInterval;
  WorkClock* clock_ = nullptr;
  u64 first_tick_ = 0, polled_at_ = 0;
  double total_ = 0;
  std::atomic<u64> done_{0}, held_{0};
  std::atomic<bool> cancelled_{false};
};

// Counts one thread's work and tells the monitor now and then, so that the clock is rarely read. What is left at the
// end is never told, so a work clock is told more often.
class Pacer {
 public:
  Pacer() = default;  // to be assigned before use
  explicit Pacer(Monitor& monitor) : monitor_(&monitor), stride_(monitor.work_clock() ? 1 << 13 : 1 << 17) {}

  // One that is held tells the monitor only in `report`, so its loop is never stopped anywhere else.
  enum Held { kHeld };
  Pacer(Monitor& monitor, Held) : monitor_(&monitor), stride_(~u64(0)) {}
  void report() {
    if (pending_ >= 1 << 13) monitor_->advance(std::exchange(pending_, 0));
  }

  double now() const { return monitor_->now(); }

  void add(u64 work) {
    if ((pending_ += work) < stride_) return;
    const u64 done = pending_;
    pending_ = 0;
    monitor_->advance(done);
  }

 private:
  Monitor* monitor_ = nullptr;
  u64 pending_ = 0, stride_ = 1 << 17;
};

// Takes a lock that another thread may hold for long, and keeps the limits while it waits.
inline std::unique_lock<std::mutex> lock_within(std::mutex& mutex, Monitor& monitor) {
  for (int tries = 0; !mutex.try_lock(); ++tries) {
    tries < 100 ? std::this_thread::yield() : std::this_thread::sleep_for(std::chrono::microseconds(500));
    monitor.idle();
  }
  return {mutex, std::adopt_lock};
}

// Memory charged to the monitor for as long as this lives.
class Reservation {
 public:
  Reservation(Monitor& monitor, u64 bytes) : monitor_(monitor) { grow(bytes); }
  Reservation(const Reservation&) = delete;
  ~Reservation() { monitor_.release(bytes_); }

  void grow(u64 bytes) {
    monitor_.hold(bytes);
    bytes_ += bytes;
  }
  void shrink(u64 bytes) {
    monitor_.release(bytes);
    bytes_ -= bytes;
  }

 private:
  Monitor& monitor_;
  u64 bytes_ = 0;
};

// The calling thread and its helpers. Helpers start on first use and spin briefly between jobs, since one table
// follows another within microseconds.
class Team {
 public:
  explicit Team(Monitor& monitor) : monitor_(monitor) {}
  Team(const Team&) = delete;

  ~Team() {
    if (helpers_.empty()) return;
    publish(nullptr);
    for (auto& helper : helpers_) helper.join();
  }

  int size() const { return monitor_.threads; }

  // Runs job(member) on every member, and rethrows the first failure once all have stopped.
  void run(const std::function<void(int)>& job) {
    while (int(helpers_.size()) + 1 < size()) {
      helpers_.emplace_back([this, member = int(helpers_.size()) + 1, seen = round_.load()] { serve(member, seen); });
    }
    running_.store(int(helpers_.size()));
    publish(&job);
    attempt(job, 0);
    for (int spins = 0; running_.load() > 0; ++spins) {
      if (spins < kSpins) {
        std::this_thread::yield();
        continue;
      }
      std::this_thread::sleep_for(std::chrono::microseconds(200));
      attempt([this](int) { monitor_.advance(0); }, 0);
    }
    if (failure_) std::rethrow_exception(failure_);
  }

 private:
  static constexpr int kSpins = 2000;

  void publish(const std::function<void(int)>* job) {
    {
      std::lock_guard<std::mutex> lock(mutex_);
      job_ = job;
      ++round_;
    }
    wake_.notify_all();
  }

  void serve(int member, u64 seen) {
    for (;; ++seen) {
      for (int spins = 0; spins < kSpins && round_.load() == seen; ++spins) std::this_thread::yield();
      std::unique_lock<std::mutex> lock(mutex_);
      wake_.wait(lock, [&] { return round_.load() != seen; });
      const auto* job = job_;
      lock.unlock();
      if (!job) return;
      attempt(*job, member);
      --running_;
    }
  }

  void attempt(const std::function<void(int)>& job, int member) {
    try {
      job(member);
    } catch (const Cancelled&) {
    } catch (...) {
      std::lock_guard<std::mutex> lock(mutex_);
      if (!failure_) failure_ = std::current_exception();
      monitor_.cancel();
    }
  }

  Monitor& monitor_;
  std::vector<std::thread> helpers_;
  std::mutex mutex_;
  std::condition_variable wake_;
  const std::function<void(int)>* job_ = nullptr;
  std::atomic<u64> round_{0};
  std::atomic<int> running_{0};
  std::exception_ptr failure_;
};

}  // namespace treetally
