// Compiles an exact cover from the top down. methods/exact_cover.py explains the method.
//
// It keeps no state but its cache. To pause, a thread returns all the way up; to go on, it starts at the root, and
// finds what it had finished in the cache. Threads share the work in the same way, as chess programs do (Weill 1996):
// each marks the parts that it is in, and leaves a marked part until last. Unlike there, they also take the options
// from opposite ends, since a mark comes too late for two threads that are in step.
#pragma once

#include "cache.hpp"
#include "cover.hpp"
#include "sinks.hpp"

namespace treetally {

class CoverSearch {
 public:
  struct Statistics {
    u64 branches = 0, hits = 0, splits = 0, narrowings = 0, put_off = 0;
    double progress = 0;  // the part of the tree that is done, were all branches of an item alike
  };

  // With `uses_colours`, parts that differ only by a renaming of colours share their value.
  CoverSearch(Cover cover, Sink& sink, bool uses_colours, u64 cache_bytes, u64 bytes);
  ~CoverSearch();

  // Works for about so long, and returns whether it is done. Several threads may call it at once.
  bool run(double seconds, Monitor& monitor);

  Integer result();
  Statistics statistics();
  u64 cuts() const { return cache_.cuts(); }
  u32 colours() const { return colours_; }

 private:
  class Thread;

  const Cover cover_;
  Sink& sink_;
  const u64 bytes_;
  u32 colours_ = 0;
  std::vector<Integer> leaves_;  // by option: the product of its literals
  std::vector<Key> keys_;
  Cache cache_;
  std::atomic<u64> marks_[1024] = {};
  std::atomic<bool> done_{false};

  std::mutex mutex_;  // for what follows
  std::vector<std::unique_ptr<Thread>> idle_;
  u32 threads_ = 0;  // So many have been made.
  Statistics statistics_;
  Integer result_;
};

}  // namespace treetally
