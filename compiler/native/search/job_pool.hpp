// Jobs whose values add up to the result. Any thread may take one up for a stretch, and a job may give rise to others.
#pragma once

#include <map>
#include <memory>

#include "sinks.hpp"

namespace treetally {

class JobPool {
 public:
  class Job {
   public:
    virtual ~Job() = default;
    // Works for a stretch, and gives nothing until it has its value. It is told whether no other job waits.
    virtual std::optional<Integer> go_on(bool is_last, Pacer& pacer) = 0;
  };
  using Statistics = std::map<std::string, double>;  // The share of the work that is done is called "progress".

  // A unit of the jobs' work takes so many `ticks`.
  JobPool(Sink& sink, double ticks) : sink(sink), ticks_(ticks) {}
  virtual ~JobPool() = default;

  Sink& sink;

  void add(std::unique_ptr<Job> job) {
    const std::lock_guard<std::mutex> lock(mutex_);
    waiting_.push_back(std::move(job));
    ++unfinished_;
  }

  void count(const char* name, double amount) {
    const std::lock_guard<std::mutex> lock(mutex_);
    statistics_[name] += amount;
  }

  // Works on the newest job for about so long, and returns whether all are done. Several threads may call it at once.
  // The time limit stops it only between two stretches, so that it can go on. It throws OverBudget once the sink has so
  // many bytes.
  bool run(double seconds, u64 bytes, Monitor& monitor) {
    monitor.ticks_per_unit = ticks_;
    Pacer pacer(monitor, Pacer::kHeld);
    const double deadline = monitor.now() + seconds;
    for (std::unique_lock<std::mutex> lock(mutex_); unfinished_ > 0; lock.lock()) {
      if (is_lost_ || sink.bytes() > bytes) throw OverBudget();
      if (monitor.now() >= deadline) return false;
      if (waiting_.empty()) {
        lock.unlock();
        std::this_thread::sleep_for(std::chrono::microseconds(200));
        monitor.idle();
        continue;
      }
      std::unique_ptr<Job> job = std::move(waiting_.back());
      waiting_.pop_back();
      const bool is_last = waiting_.empty();
      lock.unlock();
      std::optional<Integer> value;
      try {
        value = job->go_on(is_last, pacer);
      } catch (...) {
        is_lost_ = true;
        throw;
      }
      lock.lock();
      value ? void(--unfinished_) : waiting_.push_back(std::move(job));
      if (value) sink.add(result_, *value);
      lock.unlock();
      pacer.report();
    }
    return true;
  }

  Integer result() {
    const std::lock_guard<std::mutex> lock(mutex_);
    if (unfinished_ > 0) throw std::logic_error("some jobs are not done");
    return result_;
  }

  Statistics statistics() {
    const std::lock_guard<std::mutex> lock(mutex_);
    return statistics_;
  }

 private:
  const double ticks_;
  std::atomic<bool> is_lost_{false};
  std::mutex mutex_;  // for what follows
  std::vector<std::unique_ptr<Job>> waiting_;
  size_t unfinished_ = 0;
  Integer result_;
  Statistics statistics_{{"progress", 0}};
};

}  // namespace treetally
