// Lets several threads add gates to one circuit without waiting for one another.
//
// Each thread fills a buffer, which is appended to the circuit as one batch. Until then its gates have no numbers, so a
// gate is known by a *ticket*: its batch, and its place there. A thread that needs a gate from another's buffer appends
// that buffer first. Children thus come before their parents, and with one thread the gates keep their order.
#pragma once

#include "builder.hpp"
#include "layout.hpp"
#include "spin_lock.hpp"
#include "tuning.hpp"

namespace treetally {

// Each buffer also has a `Memo`, for whatever its thread wants to remember.
template <class Memo>
class GateBuffers {
 public:
  using Ticket = u64;  // That of kZero is 0, and that of kOne is 1.

  struct alignas(64) Buffer {
    Gates gates{kFirstBuffered, kOne};
    std::vector<i32> children;  // These are the children that were given to `add`, as `gates` knows them.
    Memo memo;

   private:
    friend class GateBuffers;

    std::atomic<bool> is_claimed{false};  // A thread is adding to it.
    SpinLock lock;                        // Its thread holds this, or one that appends it.
    u32 batch = 0;                        // It has none until its first use.
  };

  explicit GateBuffers(Gates& circuit) : circuit_(circuit) {}

  static Ticket ticket_of(i32 gate) { return gate == kZero ? 0 : Ticket(gate + 3); }
  static Ticket ticket_of(const Buffer& buffer, i32 gate) {
    return gate < kFirstBuffered ? ticket_of(gate) : u64(buffer.batch) << 32 | u32(gate - kFirstBuffered);
  }

  // Returns the gate as this buffer knows it, or less than kOne if it is in another buffer.
  i32 gate_of(const Buffer& buffer, Ticket ticket) const {
    const u32 batch = u32(ticket >> 32);
    if (batch == 0) return ticket == 0 ? kZero : i32(ticket) - 3;
    if (batch == buffer.batch) return kFirstBuffered + i32(u32(ticket));
    const i32 start = start_of(batch).load(std::memory_order_acquire);
    return start < 0 ? start : start + i32(u32(ticket));
  }

  // `emit(buffer)` adds gates over so many children, and returns one. `child(i)` gives the ticket of each.
  template <class Child, class Emit>
  Ticket add(size_t count, Child child, Emit emit) {
    const Claim claim(*this);
    Buffer& buffer = claim.buffer;
    std::unique_lock<SpinLock> lock(buffer.lock);
    if (buffer.batch == 0 || buffer.gates.ops.size() >= tuning::kBufferedGates) append(buffer);
    buffer.children.resize(count);
    for (size_t i = 0; i < count;) {
      if ((buffer.children[i] = gate_of(buffer, child(i))) >= kOne) {
        ++i;
        continue;
      }
      Buffer& other = buffers_[kHeld - buffer.children[i]];
      const u32 batch = buffer.batch;
      lock.unlock(), append_if_open(other, u32(child(i) >> 32)), lock.lock();
      if (buffer.batch != batch) i = 0;
    }
    return ticket_of(buffer, emit(buffer));
  }

  // `emit(circuit)` adds a gate that has no children, and returns it. No other thread does so meanwhile.
  template <class Emit>
  Ticket add_at_once(Emit emit) {
    const std::lock_guard<std::mutex> lock(mutex_);
    return ticket_of(emit(circuit_));
  }

  // Appends all buffers, and returns the number that this gate has in the circuit.
  i32 finish(Ticket ticket) {
    for (Buffer& buffer : buffers_) {
      const std::lock_guard<SpinLock> lock(buffer.lock);
      if (!buffer.gates.ops.empty()) append(buffer);
    }
    return gate_of(Buffer(), ticket);
  }

  // It leaves room for the copies that growing and emitting make.
  u64 bytes() const { return bytes_.load(std::memory_order_relaxed); }

 private:
  static constexpr i32 kFirstBuffered = 1 << 30;  // The circuit has fewer gates.
  static constexpr i32 kHeld = kOne - 1;          // A batch that is still in buffer b starts at this less b.
  static constexpr u32 kBuffers = 64;

  // A thread keeps to one buffer until it meets another thread there.
  struct Claim {
    explicit Claim(GateBuffers& all) : buffer(first_free(all)) {}
    ~Claim() { buffer.is_claimed.store(false, std::memory_order_release); }

    static Buffer& first_free(GateBuffers& all) {
      static thread_local u32 usual = 0;
      while (all.buffers_[usual].is_claimed.exchange(true, std::memory_order_acquire)) usual = (usual + 1) % kBuffers;
      return all.buffers_[usual];
    }

    Buffer& buffer;
  };

  // The starts lie in arrays of rising powers of two, so none moves while it is read.
  std::atomic<i32>& start_of(u32 batch) const {
    const int power = 31 - __builtin_clz(batch);
    return starts_[power][batch - (u32(1) << power)];
  }

  void append_if_open(Buffer& buffer, u32 batch) {
    const std::lock_guard<SpinLock> lock(buffer.lock);
    if (buffer.batch == batch) append(buffer);
  }

  // The caller has locked the buffer, which then begins a new batch. If memory runs out, nothing has changed.
  void append(Buffer& buffer) {
    const std::lock_guard<std::mutex> lock(mutex_);
    Gates& gates = buffer.gates;
    const i32 start = circuit_.next();
    const size_t before = circuit_.args.size();
    if (start + gates.ops.size() >= kFirstBuffered || before + gates.args.size() > 0x7f000000) throw OverBudget();
    make_room(circuit_.ops, gates.ops), make_room(circuit_.ends, gates.ends), make_room(circuit_.args, gates.args);
    const u32 batch = batches_ + 1;
    if ((batch & batches_) == 0) starts_[__builtin_ctz(batch)] = std::make_unique<std::atomic<i32>[]>(batch);
    for (i32& child : gates.args) child += child >= kFirstBuffered ? start - kFirstBuffered : 0;
    for (u32& end : gates.ends) end += u32(before);
    move_to(circuit_.ops, gates.ops), move_to(circuit_.ends, gates.ends), move_to(circuit_.args, gates.args);
    if (buffer.batch > 0) start_of(buffer.batch).store(start, std::memory_order_release);
    start_of(batches_ = buffer.batch = batch).store(kHeld - i32(&buffer - buffers_), std::memory_order_release);
    bytes_.store(12 * circuit_.args.size() + 20 * circuit_.ops.size(), std::memory_order_relaxed);
  }

  // Copying a long vector is slow, and pages that are only reserved cost nothing.
  template <class Items>
  static void make_room(Items& items, const Items& more) {
    const size_t size = items.size() + more.size();
    if (size > items.capacity()) items.reserve((size > 1 << 18 && size < 1 << 25 ? 8 : 2) * size);
  }

  template <class Items>
  static void move_to(Items& items, Items& more) {
    items.insert(items.end(), more.begin(), more.end());
    more.clear();
  }

  Buffer buffers_[kBuffers];
  std::unique_ptr<std::atomic<i32>[]> starts_[32];  // These are, by batch, the numbers of their first gates.
  std::atomic<u64> bytes_{0};

  alignas(64) std::mutex mutex_;  // It guards what follows.
  Gates& circuit_;
  u32 batches_ = 0;
};

}  // namespace treetally
