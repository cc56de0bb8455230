// The sink that stores gates, and the trace that it leaves.
#include <numeric>

#include "gate_buffers.hpp"
#include "sinks.hpp"
#include "tuning.hpp"

namespace treetally {
namespace {

// Gates under other numbers, as a range.
struct Renamed {
  Span<const i32> gates;
  const i32* numbers;

  struct Place {
    const i32 *gate, *numbers;
    i32 operator*() const { return numbers[*gate]; }
    void operator++() { ++gate; }
    bool operator!=(Place other) const { return gate != other.gate; }
  };
  Place begin() const { return {gates.begin(), numbers}; }
  Place end() const { return {gates.end(), numbers}; }
};

class StoringSink : public Sink {
 public:
  explicit StoringSink(Trace& trace) : trace_(trace), first_free_(trace.gates.first()), buffers_(trace.gates) {
    for (i32 lit = 0; lit < first_free_; lit += 2) trace.gates.sum({lit, lit + 1});
  }

  Integer product(const Layout& layout, Span<const Cell> cells, Span<const Integer> parts, Pacer&) override {
    return add(parts, [&](Buffer& buffer) {
      std::vector<i32>& factors = buffer.memo.scratch;
      factors.clear();
      for (const Cell& cell : cells) add_run(layout, cell, buffer);
      factors.insert(factors.end(), buffer.children.begin(), buffer.children.end());
      return buffer.gates.product(factors);
    });
  }

  // Each has the literal that was branched on, so neither is the constant 1.
  Integer sum(const Integer& a, const Integer& b) override {
    const auto child = [&](size_t i) { return ticket_of(i ? b : a); };
    return Integer(buffers_.add(2, child, [](Buffer& buffer) { return buffer.gates.sum(buffer.children); }));
  }

  Integer literal(Lit lit) override { return Integer(Buffers::ticket_of(i32(lit))); }

  Integer sum_of_products(const Integer* factors, Span<const u32> ends, Pacer&) override {
    return add({factors, ends[ends.size - 1]}, [&](Buffer& buffer) {
      std::vector<i32>& terms = buffer.memo.scratch;
      terms.clear();
      u32 start = 0;
      for (u32 end : ends) {
        terms.push_back(buffer.gates.product(Span<const i32>{buffer.children.data() + start, end - start}));
        start = end;
      }
      return buffer.gates.sum(terms);
    });
  }

  bool stores() const override { return true; }

  bool tables(const SmallFormula& formula, const TablePlan& plan, RowTables&, Integer& value) override {
    HandOver table{kZero, formula.names, {}, {plan.order.begin(), plan.order.end()}};
    for (const SmallFormula::Clause& clause : formula.clauses) {
      for (i32 v = 0; v < i32(formula.names.size()); ++v) {
        if ((clause.positive | clause.negative) >> v & 1)
          table.clauses.push_back(clause.positive >> v & 1 ? v + 1 : -v - 1);
      }
      table.clauses.push_back(0);
    }
    bytes_ += 200 * table.clauses.size();  // as Python will hold them
    value = Integer(buffers_.add_at_once([&](Gates& circuit) {
      table.gate = circuit.close(kContract);
      return trace_.tables.emplace_back(std::move(table)).gate;
    }));
    return true;
  }

  u64 bytes() override { return buffers_.bytes() + bytes_.load(std::memory_order_relaxed); }

  void finish(const Integer& root) override { trace_.finish(buffers_.finish(ticket_of(root))); }

 private:
  struct Run {
    const Layout* layout;
    Cell cell;
    u64 ticket;  // It is 0 until the run is seen again.
  };
  struct Memo {
    std::vector<Run> runs;
    u64 looks = 0;  // at the runs
    std::vector<i32> scratch;
  };
  using Buffers = GateBuffers<Memo>;
  using Buffer = Buffers::Buffer;

  static u64 ticket_of(const Integer& value) { return value.is_zero() ? 0 : value.limbs()[0]; }

  template <class Emit>
  Integer add(Span<const Integer> children, Emit emit) {
    return Integer(buffers_.add(children.size, [&](size_t i) { return ticket_of(children[i]); }, emit));
  }

  Run& place_of(const Cell& cell, Memo& memo) {
    if (++memo.looks > 2 * memo.runs.size() && memo.runs.size() < 1 << 18) {
      const size_t size = std::max<size_t>(64, 4 * memo.runs.size());
      bytes_ += (size - memo.runs.size()) * sizeof(Run);
      memo.runs.assign(size, {});
    }
    u64 hash = cell.word;
    for (u64 mask : {cell.is_true, cell.is_false, cell.is_free}) hash = (hash ^ hash >> 32 ^ mask) * 0x9e3779b97f4a7c15;
    return memo.runs[(hash >> 32) * memo.runs.size() >> 32];
  }

  // Branches repeat long runs of implied and free literals. A run that is seen again becomes a gate of its own.
  void add_run(const Layout& layout, const Cell& cell, Buffer& buffer) {
    std::vector<i32>& factors = buffer.memo.scratch;
    Run* run = nullptr;
    bool is_repeated = false;
    if (__builtin_popcountll(cell.is_true | cell.is_false | cell.is_free) > 2) {
      run = &place_of(cell, buffer.memo);
      is_repeated = run->layout == &layout && run->cell.word == cell.word && run->cell.is_true == cell.is_true &&
                    run->cell.is_false == cell.is_false && run->cell.is_free == cell.is_free;
      if (!is_repeated) *run = {&layout, cell, 0};
      if (run->ticket) return factors.push_back(buffers_.gate_of(buffer, run->ticket));
    }
    const size_t start = factors.size();
    for_bits(cell.is_true, cell.word, [&](u32 v) { factors.push_back(2 * layout.names[v] + 1); });
    for_bits(cell.is_false, cell.word, [&](u32 v) { factors.push_back(2 * layout.names[v]); });
    for_bits(cell.is_free, cell.word, [&](u32 v) { factors.push_back(first_free_ + layout.names[v]); });
    if (!is_repeated) return;
    const i32 gate = buffer.gates.product(Span<const i32>{&factors[start], factors.size() - start});
    run->ticket = Buffers::ticket_of(buffer, gate);
    factors.resize(start);
    factors.push_back(gate);
  }

  Trace& trace_;
  const i32 first_free_;  // From here on, each variable has the sum of its literals.
  Buffers buffers_;
  std::atomic<u64> bytes_{0};  // These are held by the tables and the runs.
};

}  // namespace

std::unique_ptr<Sink> storing_sink(Trace& trace) { return std::make_unique<StoringSink>(trace); }

void Trace::finish(i32 root) {
  root_ = root;
  reached_.assign(gates.next(), 0);
  if (root_ >= 0) reached_[root_] = 1;
  for (i32 gate = gates.next(); gate-- > gates.first();) {
    if (!reached_[gate]) continue;
    for (i32 child : gates.arguments(gate)) reached_[child] = 1;
    arguments_ += gates.arguments(gate).size;
  }
  const auto unused = [&](const HandOver& table) { return !reached_[table.gate]; };
  tables.erase(std::remove_if(tables.begin(), tables.end(), unused), tables.end());
}

// Returns the sums and products of a block that the root reaches: the deepest first, and at each depth by kind and
// length. In the order of the search, the processor would guess wrong at nearly every gate of every later pass. Sorting
// more than a block at a time would take children out of the cache before their parents read them.
std::vector<i32> Trace::schedule(i32 first, i32 end) const {
  constexpr u32 kLengths = 16, kKinds = 2 * kLengths;
  std::vector<u32> ranks(end - first + 1);  // The last place takes the depths of all children before the block.
  const auto for_gates = [&](auto visit) {
    for (i32 gate = end; gate-- > first;) {
      if (reached_[gate] && gates.op(gate) != kContract) visit(gate, ranks[gate - first]);
    }
  };
  u32 deepest = 0;
  for_gates([&](i32 gate, u32& rank) {
    const Span<const i32> children = gates.arguments(gate);
    const u32 depth = rank;
    for (i32 child : children) {
      u32& below = ranks[std::min<u32>(child - first, end - first)];
      below = std::max(below, depth + 1);
    }
    deepest = std::max(deepest, depth);
    rank = kKinds * depth + kLengths * (gates.op(gate) == kSum) + std::min<u32>(children.size, kLengths - 1);
  });
  std::vector<u32> ends(kKinds * (deepest + 1));
  for_gates([&](i32, u32 rank) { ++ends[rank]; });
  std::partial_sum(ends.rbegin(), ends.rend(), ends.rbegin());
  std::vector<i32> order(ends[0]);
  for_gates([&](i32 gate, u32 rank) { order[--ends[rank]] = gate; });
  return order;
}

i32 Trace::emit(const std::vector<i32>& states, const std::vector<i32>& roots, Gates& out, Pacer& pacer) const {
  LargeVector<i32> renamed(gates.next());
  std::copy(states.begin(), states.end(), renamed.begin());
  for (size_t table = 0; table < tables.size(); ++table) renamed[tables[table].gate] = roots.at(table);
  out.args.reserve(arguments_), out.ends.reserve(gates.ends.size());
  for (i32 first = gates.first(); first < gates.next(); first += tuning::kSortedGates) {
    for (i32 gate : schedule(first, std::min(first + tuning::kSortedGates, gates.next()))) {
      const Renamed children{gates.arguments(gate), renamed.data()};
      pacer.add(children.gates.size + 1);
      renamed[gate] = gates.op(gate) == kSum ? out.sum(children) : out.product(children);
    }
  }
  return root_ < 0 ? root_ : renamed[root_];
}

}  // namespace treetally
