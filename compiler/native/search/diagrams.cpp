#include "diagrams.hpp"

#include "tuning.hpp"

namespace treetally {

Diagrams::Diagrams(Layout layout, const std::vector<u32>& order, Sink& sink, u64 most_bytes)
    : layout_(std::move(layout)),
      sink_(sink),
      most_bytes_(most_bytes),
      ranks_(layout_.variables, kNone),
      buckets_(layout_.variables + 1) {
  for (u64 counted : {0, 1}) {
    for (u32 name : order) {
      const u32 v = layout_.positions.at(name);
      if ((layout_.counted[v / 64] >> v % 64 & 1) == counted) ranks_[v] = u32(order_.size()), order_.push_back(v);
    }
  }
  if (order.size() != layout_.variables || std::count(ranks_.begin(), ranks_.end(), kNone)) {
    throw std::invalid_argument("the order must have each variable once");
  }
  values_.emplace_back();
  nodes_.push_back({kLeaf, 0, 0});
  rehash(1024);
  leaf(sink_.product(layout_, {}, {}, pacer_));
  const auto add = [&](std::vector<Lit> literals) {
    Table table{clause(literals), std::move(literals)};
    for (u32& own : table.scope) own /= 2;
    std::sort(table.scope.begin(), table.scope.end());
    file(std::move(table));
  };
  for (Lit lit = 0; lit < 2 * layout_.variables; ++lit) {
    for (Lit other : layout_.partners[lit]) {
      if (other > lit) add({lit, other});
    }
  }
  for (size_t c = 0; c < layout_.literals.size(); ++c) add({layout_.literals[c].begin(), layout_.literals[c].end()});
}

u64 Diagrams::hash(const Node& node) const {
  u64 hash = node.level;
  const auto mix = [&](u64 word) { hash = (hash ^ hash >> 32 ^ word) * 0x9e3779b97f4a7c15; };
  if (node.level != kLeaf) mix(0), mix(u64(node.low) << 32 | node.high);
  for (u32 i = 0; node.level == kLeaf && i < values_[node.low].size(); ++i) mix(values_[node.low].limbs()[i]);
  mix(0);
  return hash >> 32;
}

// Where the node is listed, or would be.
inline Diagrams::Id& Diagrams::slot(const Node& node) {
  for (u64 at = hash(node);; ++at) {
    Id& id = slots_[at & (slots_.size() - 1)];
    const Node& other = nodes_[id];
    if (id == kNothing) return id;
    if (other.level != node.level) continue;
    if (node.level != kLeaf && other.low == node.low && other.high == node.high) return id;
    if (node.level != kLeaf) continue;
    const Integer &a = values_[node.low], &b = values_[other.low];
    if (std::equal(a.limbs(), a.limbs() + a.size(), b.limbs(), b.limbs() + b.size())) return id;
  }
}

void Diagrams::rehash(size_t size) {
  if (size * (sizeof(Id) + sizeof(Node) + sizeof(Memo) / 2) + value_bytes_ > most_bytes_ || size >> 31)
    throw OverBudget();
  slots_.assign(size, kNothing);
  for (Id id = 1; id < nodes_.size(); ++id) {
    u64 at = hash(nodes_[id]);
    while (slots_[at & (size - 1)] != kNothing) ++at;
    slots_[at & (size - 1)] = id;
  }
  // With twice the places, a memo belongs where it was or just as far into the second half.
  const size_t before = memos_.size();
  memos_.resize(size / 2);
  if (2 * before == memos_.size()) std::copy_n(memos_.begin(), before, memos_.begin() + before);
}

inline Diagrams::Id Diagrams::node(u32 level, Id low, Id high) {
  if (low == high) return low;
  if (2 * nodes_.size() > slots_.size()) rehash(2 * slots_.size());
  Id& id = slot({level, low, high});
  if (id == kNothing) id = Id(nodes_.size()), nodes_.push_back({level, low, high});
  return id;
}

Diagrams::Id Diagrams::leaf(Integer value) {
  if (2 * nodes_.size() > slots_.size()) rehash(2 * slots_.size());
  values_.push_back(std::move(value));
  const Node own{kLeaf, Id(values_.size() - 1), 0};
  Id& id = slot(own);
  if (id != kNothing) return values_.pop_back(), id;
  value_bytes_ += 2 * sizeof(Integer) + (values_.back().size() > 2 ? 8 * values_.back().size() + 16 : 0);
  nodes_.push_back(own);
  return id = Id(nodes_.size() - 1);
}

Diagrams::Id Diagrams::clause(std::vector<Lit> literals) {
  std::sort(literals.rbegin(), literals.rend());
  Id rest = kNothing;
  for (Lit lit : literals) rest = lit & 1 ? node(lit / 2, rest, kUnit) : node(lit / 2, kUnit, rest);
  return rest;
}

// The values of the variable's being false and true, each with its literal.
Diagrams::Id Diagrams::add_leaves(Id low, Id high) {
  const u64 bit = u64(1) << level_ % 64;
  const auto times = [&](Cell cell, Id id) {
    return sink_.product(layout_, {&cell, 1}, {&values_[nodes_[id].low], 1}, pacer_);
  };
  if (low == high) return leaf(times({0, 0, bit, level_ / 64}, low));
  const Cell is_false{0, bit, 0, level_ / 64}, is_true{bit, 0, 0, level_ / 64};
  if (low == kNothing || high == kNothing) return leaf(low == kNothing ? times(is_true, high) : times(is_false, low));
  return leaf(sink_.sum(times(is_false, low), times(is_true, high)));
}

// kEliminate multiplies and takes the variable out in one pass. It needs kAdd for one that counts, or else kEither.
template <Diagrams::Operation kOperation>
Diagrams::Id Diagrams::apply(Id a, Id b) {
  if (kOperation != kAdd && a > b) std::swap(a, b);
  if (kOperation == kAdd && a == kNothing && b == kNothing) return kNothing;
  if (kOperation == kEither && (a == kNothing || a == b)) return b;
  if (kOperation != kAdd && a == kNothing) return kNothing;
  if (kOperation == kEither && a == kUnit) return kUnit;
  if (kOperation == kMultiply && a == kUnit) return b;
  const u32 operation = kOperation < kAdd ? kOperation : 4 * level_ + kOperation;
  const u64 key = ((u64(a) << 32 | b) * 0x9e3779b97f4a7c15 + operation * u64(0xbf58476d1ce4e5b9)) >> 32;
  const Node x = nodes_[a], y = nodes_[b];
  if (const Memo& memo = memos_[key & (memos_.size() - 1)]; memo.a == a && memo.b == b && memo.operation == operation) {
    return memo.result;
  }
  if (++steps % 4096 == 0) look_around();
  const u32 top = kOperation == kEliminate ? std::min({x.level, y.level, level_}) : std::min(x.level, y.level);
  const Id a0 = x.level == top ? x.low : a, a1 = x.level == top ? x.high : a;
  const Id b0 = y.level == top ? y.low : b, b1 = y.level == top ? y.high : b;
  Id found;
  if (kOperation == kEliminate && top == level_) {
    const Id low = apply<kMultiply>(a0, b0);
    found = layout_.counted[top / 64] >> top % 64 & 1 ? apply<kAdd>(low, apply<kMultiply>(a1, b1))
            : low == kUnit                            ? kUnit
                                                      : apply<kEither>(low, apply<kMultiply>(a1, b1));
  } else if (top != kLeaf) {
    const Id low = apply<kOperation>(a0, b0);
    found = node(top, low, apply<kOperation>(a1, b1));
  } else if (kOperation == kAdd) {
    found = add_leaves(a, b);
  } else {
    const Integer both[] = {values_[x.low], values_[y.low]};
    found = leaf(sink_.product(layout_, {}, {both, 2}, pacer_));
  }
  memos_[key & (memos_.size() - 1)] = {a, b, operation, found};
  return found;
}

// An operation that is cut short finds its way back through the memos.
void Diagrams::look_around() {
  pacer_.add(1 << (17 + (nodes_.size() > tuning::kCachedDiagramNodes)));
  if (value_bytes_ + sink_.bytes() + 24 * slots_.size() > most_bytes_) throw OverBudget();
  if (pacer_.now() > deadline_) throw Pause();
}

void Diagrams::file(Table table) {
  u32 first = u32(order_.size());
  for (u32 v : table.scope) first = std::min(first, ranks_[v]);
  if (table.scope.size() > tuning::kDeepestDiagram) throw OverBudget();
  if (table.root != kUnit) buckets_[first].push_back(std::move(table));
}

// The narrowest tables are joined first.
void Diagrams::eliminate(std::vector<Table>& bucket) {
  const auto wider = [](const Table& a, const Table& b) { return a.scope.size() > b.scope.size(); };
  std::stable_sort(bucket.begin(), bucket.end(), wider);
  while (bucket.size() < 2) bucket.push_back({kUnit, {}});
  for (bool is_last = false; !is_last;) {
    const Table &a = bucket.back(), &b = bucket[bucket.size() - 2];
    Table joined;
    std::set_union(a.scope.begin(), a.scope.end(), b.scope.begin(), b.scope.end(), std::back_inserter(joined.scope));
    if (joined.scope.size() > tuning::kDeepestDiagram) throw OverBudget();
    is_last = bucket.size() == 2;
    joined.root = is_last ? apply<kEliminate>(a.root, b.root) : apply<kMultiply>(a.root, b.root);
    bucket.resize(bucket.size() - 2);
    if (is_last) joined.scope.erase(std::remove(joined.scope.begin(), joined.scope.end(), level_), joined.scope.end());
    is_last ? file(std::move(joined)) : bucket.push_back(std::move(joined));
    largest = std::max<u64>(largest, nodes_.size());
    if (nodes_.size() > 3 * live_ + 20000) collect_garbage();
  }
}

// Children come before their parents, so one pass down marks and one pass up moves.
void Diagrams::collect_garbage() {
  std::vector<Id> moved(nodes_.size());
  moved[kUnit] = 1;
  for (const std::vector<Table>& bucket : buckets_) {
    for (const Table& table : bucket) moved[table.root] = 1;
  }
  for (size_t id = nodes_.size(); id-- > 0;) {
    if (moved[id] && nodes_[id].level != kLeaf) moved[nodes_[id].low] = moved[nodes_[id].high] = 1;
  }
  Id kept = 1, values = 1;
  moved[kNothing] = kNothing;
  value_bytes_ = 0;
  for (Id id = 1; id < nodes_.size(); ++id) {
    if (!moved[id]) continue;
    const Node own = nodes_[id];
    if (own.level == kLeaf) {
      std::swap(values_[values], values_[own.low]);
      value_bytes_ += 2 * sizeof(Integer) + 8 * values_[values].size();
    }
    nodes_[moved[id] = kept++] =
        own.level == kLeaf ? Node{kLeaf, values++, 0} : Node{own.level, moved[own.low], moved[own.high]};
  }
  for (std::vector<Table>& bucket : buckets_) {
    for (Table& table : bucket) table.root = moved[table.root];
  }
  nodes_.resize(live_ = kept);
  values_.resize(values);
  memos_.clear();
  size_t size = 1 << 16;
  while (size < 6 * live_) size *= 2;
  rehash(size);
}

bool Diagrams::run(double seconds, Monitor& monitor) {
  pacer_ = Pacer(monitor);
  monitor.ticks_per_unit = tuning::kTicksOfDiagrams;
  deadline_ = monitor.now() + seconds;
  try {
    for (; next_ < order_.size(); ++next_) {
      level_ = order_[next_];
      eliminate(buckets_[next_]);
    }
  } catch (const Pause&) {
    return false;
  }
  std::vector<Integer> parts;
  for (const Table& table : buckets_.back()) {
    if (table.root == kNothing) return true;
    parts.push_back(values_[nodes_[table.root].low]);
  }
  result = sink_.product(layout_, {}, {parts.data(), parts.size()}, pacer_);
  return true;
}

}  // namespace treetally
