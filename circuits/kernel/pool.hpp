// Memory for tables. Fresh pages cost more than the arithmetic done on them, so freed buffers are used again.
#pragma once

#include <algorithm>
#include <cstdlib>
#include <memory>
#include <new>

#ifdef __linux__
#include <sys/mman.h>
#endif

#include "runtime.hpp"

namespace treetally {

struct Buffer {
  void* data = nullptr;
  u64 bytes = 0;
};

// One thread's buffers. It owns all of them, lent or not, so an exception leaks nothing.
class Pool {
 public:
  Pool() = default;
  Pool(const Pool&) = delete;
  ~Pool() {
    for (const Buffer& buffer : small_) std::free(buffer.data);
    for (const Buffer& buffer : large_) std::free(buffer.data);
  }

  u64 bytes() const { return bytes_; }

  // Starts a call: every buffer is free again, and all count against the call's budget.
  void open(Monitor& monitor) {
    monitor.hold(bytes_);
    monitor_ = &monitor;
    for (auto& list : spare_small_) list.clear();
    for (const Buffer& buffer : small_) spare_small_[size_class(buffer.bytes)].push_back(buffer.data);
    spare_large_ = large_;
  }
  void close() { monitor_->release(bytes_); }

  Buffer take(u64 bytes) {
    if (bytes > kLarge) return take_large((bytes + kHugePage - 1) / kHugePage * kHugePage);
    const int order = size_class(bytes);
    auto& list = spare_small_[order];
    if (list.empty()) return allocate(small_, u64(1) << order, 64);
    const Buffer buffer{list.back(), u64(1) << order};
    list.pop_back();
    return buffer;
  }

  void give(Buffer& buffer) {
    if (buffer.bytes > kLarge) {
      spare_large_.push_back(buffer);
    } else if (buffer.data) {
      spare_small_[size_class(buffer.bytes)].push_back(buffer.data);
    }
    buffer = {};
  }

 private:
  static constexpr u64 kLarge = 1 << 20, kHugePage = 2 << 20;

  static int size_class(u64 bytes) { return bytes <= 64 ? 6 : 64 - __builtin_clzll(bytes - 1); }

  Buffer take_large(u64 bytes) {
    auto best = spare_large_.end();
    for (auto it = spare_large_.begin(); it != spare_large_.end(); ++it) {
      if (it->bytes >= bytes && (best == spare_large_.end() || it->bytes <= best->bytes)) best = it;
    }
    if (best != spare_large_.end() && best->bytes <= 4 * bytes) {
      const Buffer buffer = *best;
      spare_large_.erase(best);
      return buffer;
    }
    u64 idle = 0;
    for (const Buffer& buffer : spare_large_) idle += buffer.bytes;
    if (idle > (64 << 20) || !monitor_->has_room(bytes)) drop_spare_large();
    const Buffer buffer = allocate(large_, bytes, kHugePage);
#ifdef __linux__
    madvise(buffer.data, bytes, MADV_HUGEPAGE);
#endif
    return buffer;
  }

  void drop_spare_large() {
    for (const Buffer& spare : spare_large_) {
      large_.erase(std::find_if(large_.begin(), large_.end(), [&](const Buffer& b) { return b.data == spare.data; }));
      std::free(spare.data);
      monitor_->release(spare.bytes);
      bytes_ -= spare.bytes;
    }
    spare_large_.clear();
  }

  Buffer allocate(std::vector<Buffer>& owner, u64 bytes, u64 alignment) {
    monitor_->hold(bytes);
    void* data = nullptr;
    if (posix_memalign(&data, alignment, bytes) != 0) throw std::bad_alloc();
    bytes_ += bytes;
    owner.push_back({data, bytes});
    return owner.back();
  }

  Monitor* monitor_ = nullptr;
  u64 bytes_ = 0;
  std::vector<Buffer> small_, large_, spare_large_;
  std::vector<void*> spare_small_[21];
};

// Pools that a circuit keeps between queries.
class Pools {
 public:
  class Lease {
   public:
    Lease(Pools& home, Monitor& monitor) : home_(home) {
      {
        std::lock_guard<std::mutex> lock(home.mutex_);
        if (!home.idle_.empty()) {
          pool_ = std::move(home.idle_.back());
          home.idle_.pop_back();
        }
      }
      if (!pool_ || !monitor.has_room(4 * pool_->bytes())) pool_ = std::make_unique<Pool>();
      pool_->open(monitor);
    }
    Lease(const Lease&) = delete;
    ~Lease() {
      pool_->close();
      std::lock_guard<std::mutex> lock(home_.mutex_);
      if (pool_->bytes() <= kKept) home_.idle_.push_back(std::move(pool_));
    }
    Pool* operator->() const { return pool_.get(); }

   private:
    Pools& home_;
    std::unique_ptr<Pool> pool_;
  };

 private:
  static constexpr u64 kKept = 192 << 20;

  std::mutex mutex_;
  std::vector<std::unique_ptr<Pool>> idle_;
};

}  // namespace treetally
