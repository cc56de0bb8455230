#include "graph.hpp"

#include <cmath>
#include <numeric>

namespace treetally {

Graph::Graph(u32 variables, std::vector<u32> states, const Literals& clauses, i32 longest_clique,
             const Literals& factors, const Literals& constraints, Monitor& monitor)
    : variables(variables), sizes(std::move(states)), neighbours(sizes.size()) {
  u32 next = variables;
  const auto add_clique = [&](const i32* first, const i32* last) {
    if (first == last) return;
    for (; first < last; ++first) members_.push_back(std::abs(*first) - 1);
    starts_.push_back(members_.size());
  };
  const auto add_vertex = [&](const i32* first, const i32* last) {
    if (next >= sizes.size()) throw std::invalid_argument("a vertex has no size");
    for (; first < last; ++first) {
      members_.insert(members_.end(), {u32(std::abs(*first) - 1), next});
      starts_.push_back(members_.size());
    }
    ++next;
  };
  for_clauses(clauses, [&](const i32* first, const i32* last) {
    last - first > longest_clique ? add_vertex(first, last) : add_clique(first, last);
  });
  for_clauses(factors, add_clique);
  for_clauses(constraints, add_vertex);
  for (u32 size : sizes) weights.push_back(std::log2(size));
  link(monitor);
}

void Graph::link(Monitor& monitor) {
  Pacer pacer(monitor);
  Reservation reservation(monitor, 8 * members_.size() + 60 * sizes.size());
  Adjacency scopes(sizes.size());
  for (u32 i = 0; i + 1 < starts_.size(); ++i) {
    for (u32 v : scope(i)) scopes[v].push_back(i);
    pacer.add(32);
  }
  std::vector<u32> seen(sizes.size(), kNone);
  for (u32 v = 0; v < sizes.size(); ++v) {
    seen[v] = v;
    const u64 before = edges;
    for (u32 i : scopes[v]) {
      for (u32 other : scope(i)) {
        if (seen[other] == v) continue;
        seen[other] = v;
        neighbours[other].push_back(v);
        ++edges;
      }
      pacer.add(8 * scope(i).size);
    }
    reservation.grow(8 * (edges - before));
  }
  edges /= 2;
}

Order Graph::sweep(Pacer& pacer) const {
  const auto fewer = [&](u32 a, u32 b) {
    return std::make_pair(neighbours[a].size(), a) < std::make_pair(neighbours[b].size(), b);
  };
  Order order(sizes.empty() ? 0 : 1);
  std::vector<u8> seen(sizes.size());
  for (u8 round = 1; round <= 3 && !order.empty(); ++round) {
    order.erase(order.begin(), order.end() - 1);
    seen[order[0]] = round;
    for (size_t i = 0; i < order.size(); ++i) {
      const size_t before = order.size();
      for (u32 other : neighbours[order[i]]) {
        if (seen[other] != round) order.push_back(other);
        seen[other] = round;
      }
      std::sort(order.begin() + before, order.end(), fewer);
      pacer.add(16 + 4 * neighbours[order[i]].size());
    }
  }
  return order.size() == sizes.size() ? order : Order();
}

Order Graph::arranged(Order order, u32 rounds, Pacer& pacer) const {
  const u32 count = u32(sizes.size());
  std::vector<double> places(count), pulls(count), scopes(count);
  std::vector<u64> keys(count);
  for (u32 i = 0; i < order.size(); ++i) places.at(order[i]) = i;
  if (order.size() != count) throw std::invalid_argument("the order must have each vertex once");
  Order best = order;
  double least = HUGE_VAL;
  for (u32 round = 0; round < rounds; ++round) {
    double spans = 0;
    for (u32 v = 0; v < count; ++v) pulls[v] = places[v], scopes[v] = 1;
    for (size_t i = 0; i + 1 < starts_.size(); ++i) {
      double low = count, high = 0, total = 0;
      for (u32 v : scope(i)) low = std::min(low, places[v]), high = std::max(high, places[v]), total += places[v];
      for (u32 v : scope(i)) pulls[v] += total / double(scope(i).size), ++scopes[v];
      spans += high - low;
      pacer.add(3 * scope(i).size);
    }
    if (spans < least) least = spans, best = order;
    for (u32 v = 0; v < count; ++v) keys[v] = u64(pulls[v] / scopes[v] / count * 0x1p32) << 32 | v;
    std::sort(keys.begin(), keys.end());
    for (u32 i = 0; i < count; ++i) places[order[i] = u32(keys[i])] = i;
  }
  return best;
}

Order Graph::by_degree() const {
  std::vector<u64> keys;
  for (u32 v = 0; v < sizes.size(); ++v) keys.push_back(u64(neighbours[v].size()) << 32 | v);
  std::sort(keys.begin(), keys.end());
  return Order(keys.begin(), keys.end());
}

Bags Graph::bags(const Order& order, u32 hopeless, Pacer& pacer) const {
  const u32 count = u32(sizes.size());
  std::vector<u32> rank(count, kNone), folds(count), in_bag(count, kNone), in_table(count, kNone);
  for (u32 i = 0; i < order.size(); ++i) rank.at(order[i]) = i;
  if (order.size() != count || std::count(rank.begin(), rank.end(), kNone)) {
    throw std::invalid_argument("the order must have each vertex once");
  }
  for (size_t i = 0; i + 1 < starts_.size(); ++i) {
    const Span<const u32> own = scope(i);
    if (own[own.size - 1] >= variables) ++folds[std::min(rank[own[0]], rank[own[1]])];
  }
  Bags found;
  Adjacency tables(count), incoming(count);  // by position: the axes that are left, and whose tables come here
  for (u32 position = 0; position < count; ++position) {
    std::vector<u32>& bag = tables[position];
    const auto include = [&](u32 axis) {
      if (axis > position && in_bag[axis] != position) bag.push_back(axis);
      in_bag[axis] = position;
    };
    for (u32 other : neighbours[order[position]]) include(rank[other]);
    u32 shared = 0;
    for (u32 source : incoming[position]) {
      u32 both = 0;
      for (u32 axis : tables[source]) {
        both += in_table[axis] == position && order[axis] >= variables && sizes[order[axis]] <= 4;
        in_table[axis] = position;
        include(axis);
      }
      shared = std::max(shared, both);
      pacer.add(4 * tables[source].size());
      tables[source] = {};
    }
    double result = 1;
    for (u32 axis : bag) result = std::min(result * sizes[order[axis]], 1e270);
    found.results.push_back(result);
    found.entries.push_back(result * sizes[order[position]]);
    found.shared.push_back(shared);
    found.joins.push_back(u32(std::max<size_t>(incoming[position].size(), 1) - 1));
    found.folds.push_back(folds[position]);
    found.width = std::max(found.width, u32(bag.size()));
    pacer.add(32 + 4 * neighbours[order[position]].size());
    if (bag.size() >= hopeless) {
      found.width = width(order, rank, pacer);
      break;
    }
    if (!bag.empty()) incoming[*std::min_element(bag.begin(), bag.end())].push_back(position);
  }
  return found;
}

// Counts each bag without listing it (Gilbert, Ng and Peyton 1994). A vertex lies in the bags on the paths of the
// elimination tree from its earlier neighbours up to itself, so the counts are sums over subtrees of a few marks.
u32 Graph::width(const Order& order, const std::vector<u32>& rank, Pacer& pacer) const {
  const u32 count = u32(order.size());
  std::vector<u32> parent(count, kNone), top(count);
  const auto find = [&](u32 v) {
    while (top[v] != v) v = top[v] = top[top[v]];
    return v;
  };
  std::iota(top.begin(), top.end(), 0);
  for (u32 i = 0; i < count; ++i) {
    for (u32 other : neighbours[order[i]]) {
      const u32 root = rank[other] < i ? find(rank[other]) : i;
      if (root != i) parent[root] = top[root] = i;
    }
    pacer.add(8 * neighbours[order[i]].size());
  }
  std::vector<u32> below(count, 1), end(count), postorder(count), last(count, kNone);
  for (u32 i = 0; i < count; ++i) {
    if (parent[i] != kNone) below[parent[i]] += below[i];
  }
  for (u32 i = count, roots_end = count; i-- > 0;) {
    u32& room = parent[i] == kNone ? roots_end : end[parent[i]];
    postorder[end[i] = room - 1] = i;
    room -= below[i];
  }
  std::iota(top.begin(), top.end(), 0);
  std::vector<i64> marks(count);
  i64 widest = 0;
  for (u32 i : postorder) {
    for (u32 other : neighbours[order[i]]) {
      const u32 later = rank[other];
      if (later < i) continue;
      ++marks[i];
      --marks[last[later] == kNone ? later : find(last[later])];
      last[later] = i;
    }
    pacer.add(8 * neighbours[order[i]].size());
    widest = std::max(widest, marks[i]);
    if (parent[i] != kNone) marks[top[i] = parent[i]] += marks[i];
  }
  return u32(widest);
}

}  // namespace treetally
