// Plans the loop of a contraction.
//
// All tables order their axes alike, so the last few axes of the loop touch one block of each table. Those axes become
// the inner loop, driven by index arrays, and the clauses become bit masks over it. The other axes are levels of an
// odometer that adds up offsets. The result is treated like any operand, so the same plan serves the reverse pass with
// the roles exchanged.
#include <algorithm>
#include <numeric>

#include "program.hpp"

namespace treetally {
namespace {

constexpr u64 kMaxInner = 4096;

// How one table reads one axis of the loop.
struct Reading {
  bool present = false, in_block = true;
  int column = 0;
  i32 size = 0;
  u64 stride = 0;  // blocks in the high half, entries within the block in the low half
};

class Planner {
 public:
  Planner(const Program& program, const Tree& tree, const Table& table, int target, Patterns& patterns)
      : program_(program), table_(table), axes_(table.loop_axes), patterns_(patterns) {
    loop_.operands = result_ = int(table.operands.size());
    readings_.resize(axes_.size() * (result_ + 1));
    for (int role = 0; role <= result_; ++role) {
      const int source = target < 0 ? role : role == target ? result_ : role == result_ ? target : role;
      read(role, source == result_ ? table : tree.tables[table.operands[source]]);
    }
  }

  Loop plan() {
    for (const LoopAxis& axis : axes_) loop_.terms *= axis.terms;
    choose_inner();
    for (int role = 0; role <= result_; ++role) loop_.index[role] = index_array(role);
    find_run();
    find_window();
    build_masks();
    build_levels();
    return std::move(loop_);
  }

 private:
  struct Literal {  // an outer axis of a clause
    u32 axis, bit;
    int column;
    i32 state;
  };

  Reading& reading(size_t axis, int role) { return readings_[axis * (result_ + 1) + role]; }
  Rule rule(size_t axis) const { return Rule(program_.args(axes_[axis].rule)); }
  bool ruled(size_t axis) const { return axes_[axis].rule != kNone; }
  i32 state(size_t axis, u32 term, int column) const { return ruled(axis) ? rule(axis).state(term, column) : term; }

  int column_of(size_t axis, u32 node) const {
    if (!ruled(axis)) return 0;
    return node == table_.node ? rule(axis).arity() : node == axes_[axis].first_child ? 0 : rule(axis).arity() - 1;
  }

  u32 find(i32 id) const {
    const auto before = [](const LoopAxis& axis, i32 other) { return axis.id < other; };
    return u32(std::lower_bound(axes_.begin(), axes_.end(), id, before) - axes_.begin());
  }

  void read(int role, const Table& table) {
    const Shape& shape = table.shape;
    if (role == result_) loop_.results = shape.entries, result_block_ = shape.block;
    u64 stride = 1;
    for (size_t i = shape.axes.size(); i-- > 0; stride *= shape.axes[i].size) {
      if (i + 1 == shape.block_from) stride = u64(1) << 32;
      const u32 axis = find(shape.axes[i].id);
      reading(axis, role) = {true, i >= shape.block_from, column_of(axis, table.node), shape.axes[i].size, stride};
    }
  }

  // The result's axes vary fastest, so that neighbouring terms do not wait on the same entry.
  void choose_inner() {
    for (split_ = axes_.size(); split_ > 0 && loop_.inner < kBlock; loop_.inner *= axes_[--split_].terms) {
      bool fits = loop_.inner == 1 || u64(loop_.inner) * axes_[split_ - 1].terms <= kMaxInner;
      for (int role = 0; role <= result_; ++role) fits &= reading(split_ - 1, role).in_block;
      if (!fits) break;
    }
    loop_.words = (loop_.inner + 63) / 64;
    period_.resize(axes_.size());
    u32 period = 1;
    for (bool in_result : {true, false}) {
      for (size_t axis = axes_.size(); axis-- > split_;) {
        if (reading(axis, result_).present != in_result) continue;
        inner_.push_back(u32(axis));
        period_[axis] = period;
        period *= axes_[axis].terms;
      }
    }
  }

  const u32* index_array(int role) {
    key_.clear();
    bool any = false;
    for (u32 axis : inner_) {
      const Reading& r = reading(axis, role);
      key_.insert(key_.end(), {axes_[axis].terms, u32(r.stride), axes_[axis].rule, u32(r.column)});
      any |= r.present;
    }
    if (!any) return nullptr;
    std::vector<u32>& index = patterns_.indices[key_];
    if (index.empty()) {
      index.resize(loop_.inner);
      for (u32 axis : inner_) {
        const Reading& r = reading(axis, role);
        for (u32 term = axes_[axis].terms; term-- > 0;) {
          const u32 offset = r.present ? u32(r.stride) * state(axis, term, r.column) : 0;
          for (u32 j = 0; j < period_[axis]; ++j) index[term * period_[axis] + j] = index[j] + offset;
        }
      }
    }
    return index.data();
  }

  void find_run() {
    for (u32 axis : inner_) {
      if (ruled(axis) || axes_[axis].terms == 1 || !reading(axis, result_).present) return;
      for (int role = 0; role <= result_; ++role) {
        if (reading(axis, role).stride != reading(inner_[0], role).stride * loop_.run) return;
        if (reading(inner_[0], role).stride > 1) return;
      }
      loop_.run *= axes_[axis].terms;
    }
  }

  void find_window() {
    loop_.fills = loop_.inner == result_block_ && std::all_of(inner_.begin(), inner_.end(), [&](u32 axis) {
      return !ruled(axis) && reading(axis, result_).present;
    });
    u64 extents[kMaxOperands + 1];
    std::fill_n(extents, result_ + 1, 1);
    for (u32 axis : inner_) {
      const u32 terms = axes_[axis].terms;
      if (ruled(axis) || terms & (terms - 1) || !reading(axis, result_).present) return;
      for (int role = 0; role <= result_; ++role) {
        if (!reading(axis, role).present) continue;
        if (reading(axis, role).stride != extents[role]) return;
        extents[role] *= terms;
      }
      loop_.window *= terms;
    }
  }

  // The inner positions at which a column of the axis has the given value.
  const std::vector<u64>& positions(u32 axis, int column, i32 value) {
    key_.assign({loop_.inner, period_[axis], axes_[axis].terms, axes_[axis].rule, u32(column), u32(value)});
    std::vector<u64>& bits = patterns_.masks[key_];
    if (bits.empty()) {
      bits.resize(loop_.words);
      for (u32 j = 0; j < loop_.inner; ++j) {
        bits[j / 64] |= u64(state(axis, j / period_[axis] % axes_[axis].terms, column) == value) << j % 64;
      }
    }
    return bits;
  }

  void build_masks() {
    loop_.mask.assign(loop_.words, ~u64(0));
    if (loop_.inner % 64) loop_.mask.back() = (u64(1) << loop_.inner % 64) - 1;
    std::vector<u64> falsified;
    for (u32 node : table_.clauses) {
      const Span<const i32> clause = program_.args(node);
      const size_t before = literals_.size();
      falsified.assign(loop_.words, ~u64(0));
      for (size_t i = 0; i < clause.size; i += 3) {
        const u32 axis = find(clause[i]);
        if (axis < split_) {
          literals_.push_back({axis, loop_.clauses, column_of(axis, node), clause[i + 2]});
          continue;
        }
        const std::vector<u64>& bits = positions(axis, column_of(axis, node), clause[i + 2]);
        for (u32 w = 0; w < loop_.words; ++w) falsified[w] &= bits[w];
      }
      if (literals_.size() == before) {
        loop_.unmasked = false;
        for (u32 w = 0; w < loop_.words; ++w) loop_.mask[w] &= ~falsified[w];
      } else {
        for (u64 word : falsified) loop_.clause_masks.push_back(~word);
        ++loop_.clauses;
      }
    }
    for (u32 axis : inner_) {
      if (!ruled(axis)) continue;
      const std::vector<u64>& bits = positions(axis, rule(axis).arity() + 1, -1);
      if (std::all_of(bits.begin(), bits.end(), [](u64 word) { return word == 0; })) continue;
      loop_.negative.resize(loop_.words);
      for (u32 w = 0; w < loop_.words; ++w) loop_.negative[w] ^= bits[w];
    }
    loop_.counters = result_ + 2;
    loop_.width = loop_.counters + (loop_.clauses + 63) / 64;
  }

  void build_levels() {
    std::vector<int> selector(split_, -1);
    for (u32 axis = 0; axis < split_; ++axis) {
      const Reading& r = reading(axis, result_);
      if (r.in_block) continue;
      selector[axis] = int(loop_.levels.size());
      loop_.levels.push_back(ruled(axis) ? Level{u32(r.size), std::vector<u64>(size_t(r.size) * loop_.width)}
                                         : level(axis, -1));
    }
    loop_.block_levels = u32(loop_.levels.size());
    for (u32 axis = 0; axis < split_; ++axis) {
      if (selector[axis] < 0 || ruled(axis)) loop_.levels.push_back(level(axis, selector[axis]));
    }
  }

  Level level(u32 axis, int selector) {
    Level level{axes_[axis].terms, std::vector<u64>(size_t(axes_[axis].terms) * loop_.width), selector};
    std::vector<u32> terms(level.terms);
    std::iota(terms.begin(), terms.end(), 0);
    if (selector >= 0) {
      const Reading& r = reading(axis, result_);
      const auto goal = [&](u32 term) { return state(axis, term, r.column); };
      std::stable_sort(terms.begin(), terms.end(), [&](u32 a, u32 b) { return goal(a) < goal(b); });
      level.groups.assign(r.size + 1, 0);
      for (u32 term : terms) ++level.groups[goal(term) + 1];
      std::partial_sum(level.groups.begin(), level.groups.end(), level.groups.begin());
    }
    u64* row = level.rows.data();
    for (u32 term : terms) {
      for (int role = 0; role <= result_; ++role) {
        const Reading& r = reading(axis, role);
        if (r.present) row[role] = r.stride * state(axis, term, r.column);
      }
      row[result_ + 1] = ruled(axis) && rule(axis).sign(term) < 0;
      for (const Literal& literal : literals_) {
        if (literal.axis != axis || state(axis, term, literal.column) == literal.state) continue;
        row[loop_.counters + literal.bit / 64] |= u64(1) << literal.bit % 64;
      }
      row += loop_.width;
    }
    return level;
  }

  const Program& program_;
  const Table& table_;
  const std::vector<LoopAxis>& axes_;
  Patterns& patterns_;
  Loop loop_;
  int result_;    // the result's role, after the operands'
  u32 result_block_ = 0;
  size_t split_;  // the first inner axis
  std::vector<Reading> readings_;
  std::vector<u32> inner_, period_, key_;  // inner axes, fastest first; positions between steps of each
  std::vector<Literal> literals_;
};

}  // namespace

Loop plan_loop(const Program& program, const Tree& tree, const Table& table, int target, Patterns& patterns) {
  return Planner(program, tree, table, target, patterns).plan();
}

}  // namespace treetally
