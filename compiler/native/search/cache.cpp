#include "cache.hpp"

namespace treetally {

Cache::Slot& Cache::Shard::slot(Key key) {
  const u64 last = mask.load(std::memory_order_relaxed);
  u64 at = key.low & last;
  while ((slots[at].high & Slot::kWorth) && !slots[at].has(key)) at = (at + 1) & last;
  return slots[at];
}

// The slot is on its way from memory while the lock comes from another core.
inline std::unique_lock<SpinLock> Cache::lock_for(Key key) {
  Shard& shard = shards_[key.high >> kShardShift];
  prefetch(key);
  if (shard.is_in_rebuilding.load(std::memory_order_relaxed)) make_room_elsewhere();
  return std::unique_lock<SpinLock>(shard.lock);
}

void Cache::make_room_elsewhere() {
  for (Shard& shard : shards_) {
    const std::unique_lock<SpinLock> lock(shard.lock, std::try_to_lock);
    if (lock && shard.is_nearly_full()) return make_room(shard);
  }
}

void Cache::make_room(Shard& shard) {
  const bool grows = shard.slots.empty() || shard.bytes() + shard.size() * sizeof(Slot) <= most_bytes_ / kShards;
  rebuild(shard, std::max<size_t>(16, shard.size() << grows), !grows);
}

bool Cache::find(Key key, Integer& value) {
  Shard& shard = shards_[key.high >> kShardShift];
  const auto lock = lock_for(key);
  if (shard.slots.empty()) return false;
  Slot& slot = shard.slot(key);
  const u64 worth = slot.high & Slot::kWorth;
  if (worth == 0) return false;
  if (cuts() > 0 && worth < kLasting) ++slot.high;
  value = slot.high & Slot::kLong ? Integer(&shard.limbs[slot.value + 1], u32(shard.limbs[slot.value]), false)
                                  : Integer(slot.value);
  return true;
}

void Cache::store(Key key, const Integer& value, u64 work) {
  Shard& shard = shards_[key.high >> kShardShift];
  const auto lock = lock_for(key);
  const u64 room = most_bytes_ / kShards;
  const bool is_long = value.size() > 1;
  if (shard.is_full()) {
    make_room(shard);
  } else if (is_long && shard.limbs.size() + value.size() >= shard.limbs.capacity() && shard.used > 8 &&
             shard.bytes() + 8 * shard.limbs.capacity() > room + room / 4) {
    rebuild(shard, shard.size(), true);
  }
  const u64 before = shard.bytes();
  Slot& slot = shard.slot(key);
  if (!(slot.high & Slot::kWorth)) {
    const u64 bits = 64 - __builtin_clzll(work | 1), place = shard.limbs.size();
    const u64 worth = bits < kDear ? bits : bits + kLasting;
    if (is_long) {  // first, since it may throw
      shard.limbs.push_back(value.size());
      shard.limbs.insert(shard.limbs.end(), value.limbs(), value.limbs() + value.size());
    }
    slot.low = key.low;
    slot.high = (key.high & ~u64(255)) | worth | (is_long ? Slot::kLong : 0);
    slot.value = is_long ? place : value.size() ? value.limbs()[0] : 0;
    ++shard.used;
  }
  if (shard.bytes() != before) bytes_ += shard.bytes() - before;
}

void Cache::rebuild(Shard& shard, size_t size, bool cutting) {
  const u64 before = shard.bytes();
  shard.is_in_rebuilding.store(true, std::memory_order_relaxed);
  const Span<Slot> old{shard.slots.data(), shard.size()};
  u64 least = 1;  // the worth from which entries stay, though only `places` of just that worth
  size_t places = shard.used;
  if (cutting) {
    ++cuts_;
    size_t counts[Slot::kWorth + 1] = {};
    for (const Slot& slot : old) ++counts[slot.high & Slot::kWorth];
    for (places = shard.used / 2, least = Slot::kWorth; counts[least] < places;) places -= counts[least--];
  }
  LargeVector<Slot> slots(size);
  std::vector<u64> limbs;
  if (cutting) limbs.reserve(shard.limbs.size());
  slots.swap(shard.slots);
  shard.mask = size - 1;
  shard.address = u64(shard.slots.data());
  shard.used = 0;
  for (Slot slot : old) {
    const u64 worth = slot.high & Slot::kWorth;
    if (worth < least || (worth == least && places == 0)) continue;
    places -= worth == least;
    slot.high -= cutting && worth > 1 && worth <= kLasting;
    if (cutting && (slot.high & Slot::kLong)) {
      const u64* from = &shard.limbs[std::exchange(slot.value, limbs.size())];
      limbs.insert(limbs.end(), from, from + 1 + *from);
    }
    shard.slot({slot.low, slot.high}) = slot;
    ++shard.used;
  }
  if (cutting) shard.limbs.swap(limbs);
  bytes_ += shard.bytes() - before;
  shard.is_in_rebuilding.store(false, std::memory_order_relaxed);
}

}  // namespace treetally
