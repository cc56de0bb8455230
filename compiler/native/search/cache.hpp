// The values of components, by key, for any number of threads.
//
// The cache is in shards, each with its own lock. A shard doubles until it has used its part of the memory. From then
// on it is cut whenever it is full: the half that took least work to compute goes, and what is not read again ages.
// All shards fill at about the same time, so a thread that would wait for one to be rebuilt rebuilds another.
#pragma once

#include "integer.hpp"
#include "layout.hpp"
#include "pages.hpp"
#include "spin_lock.hpp"

namespace treetally {

class Cache {
 public:
  explicit Cache(u64 most_bytes) : most_bytes_(most_bytes) {}

  bool find(Key key, Integer& value);
  void store(Key key, const Integer& value, u64 work);
  void prefetch(Key key) const {
    const Shard& shard = shards_[key.high >> kShardShift];
    const u64 slot = key.low & shard.mask.load(std::memory_order_relaxed);
    __builtin_prefetch(
        reinterpret_cast<const char*>(shard.address.load(std::memory_order_relaxed) + slot * sizeof(Slot)));
  }

  u64 bytes() const { return bytes_.load(std::memory_order_relaxed); }
  u64 cuts() const { return cuts_.load(std::memory_order_relaxed); }

 private:
  static constexpr int kShardShift = 60;
  static constexpr size_t kShards = 16;
  static constexpr size_t kWorthHelping = 1 << 12;  // A shard of fewer slots is rebuilt in no time.
  // Worth is the bits of the work. Hits raise it up to kLasting. What took milliseconds starts above that, and never
  // ages.
  static constexpr u64 kLasting = 40, kDear = 25;

  // The low byte of `high` is given over to a flag and the worth, which is 0 in an empty slot.
  struct Slot {
    u64 low, high, value;  // a long value is the position of its size and limbs

    static constexpr u64 kLong = 128, kWorth = 127;
    bool has(Key key) const { return low == key.low && (high ^ key.high) < 256; }
  };
  struct alignas(64) Shard {
    // These seldom change, so all threads can keep them at hand, apart from the lock.
    std::atomic<u64> mask{0}, address{0};
    std::atomic<bool> is_in_rebuilding{false};

    alignas(64) SpinLock lock;
    LargeVector<Slot> slots;
    size_t used = 0;
    std::vector<u64> limbs;

    Slot& slot(Key key);
    size_t size() const { return slots.size(); }
    bool is_full() const { return 8 * used >= 5 * size(); }
    bool is_nearly_full() const { return size() > kWorthHelping && 5 * used >= 3 * size(); }
    u64 bytes() const { return size() * sizeof(Slot) + 8 * limbs.capacity(); }
  };

  std::unique_lock<SpinLock> lock_for(Key key);
  void make_room_elsewhere();
  void make_room(Shard& shard);
  void rebuild(Shard& shard, size_t size, bool cutting);

  const u64 most_bytes_;
  std::atomic<u64> bytes_{0}, cuts_{0};
  Shard shards_[kShards];
};

}  // namespace treetally
