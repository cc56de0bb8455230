#include "algebra.hpp"

#include "tuning.hpp"

namespace treetally {
namespace {

bool are_equal(const Integer& a, const Integer& b) {
  return std::equal(a.limbs(), a.limbs() + a.size(), b.limbs(), b.limbs() + b.size());
}

// For each of these levels and for the leaves, it gives the node that is true throughout, or kNone.
std::vector<u32> tautologies(Span<const DiagramLevel> levels) {
  std::vector<u32> numbers(levels.size + 1, kNone);
  numbers.back() = 1;
  for (size_t level = levels.size; level-- > 0 && numbers[level + 1] != kNone;) {
    const std::vector<NodePair>& nodes = levels[level].nodes;
    const auto node = std::find(nodes.begin(), nodes.end(), NodePair{numbers[level + 1], numbers[level + 1]});
    if (node != nodes.end()) numbers[level] = u32(node - nodes.begin());
  }
  return numbers;
}

}  // namespace

DiagramAlgebra::DiagramAlgebra(const Layout& layout, Sink& sink, Pacer& pacer)
    : layout_(layout), sink_(sink), pacer_(pacer), unit_(sink.product(layout, {}, {}, pacer)) {}

void DiagramAlgebra::spend(size_t nodes) {
  steps += nodes + tuning::kStepsPerLevel;
  pacer_.add(tuning::kStepsPerLevel);
}

// In each level, node 1 still needs a true literal and node 2 has had one.
Diagram DiagramAlgebra::clause(std::vector<Lit> literals) const {
  std::sort(literals.begin(), literals.end());
  Diagram diagram = unit();
  for (Lit lit : literals) {
    const bool is_last = lit == literals.back();
    const u32 open = is_last ? 0 : 1, satisfied = is_last ? 1 : 2;
    diagram.levels.push_back({lit / 2, {{0, 0}, lit & 1 ? NodePair{open, satisfied} : NodePair{satisfied, open}}});
    if (lit != literals[0]) diagram.levels.back().nodes.push_back({satisfied, satisfied});
  }
  return diagram;
}

// Returns the levels that the pairs of nodes reach, and leaves the pairs of leaves in their place. Variables that only
// one side has are interleaved in the order of the layout. `number(level, x, y)` numbers a pair below that level.
template <class Number>
Diagram DiagramAlgebra::descend(Levels a, Levels b, std::vector<NodePair>& pairs, Number number) {
  const auto is_in = [](Levels levels, size_t from, u32 variable) {
    return std::any_of(levels.begin() + from, levels.end(),
                       [&](const auto& level) { return level.variable == variable; });
  };
  Diagram result;
  size_t made = 0;
  for (size_t i = 0, j = 0; i < a.size || j < b.size;) {
    bool takes_a = i < a.size, takes_b = j < b.size;
    if (takes_a && takes_b && a[i].variable != b[j].variable) {
      takes_a = a[i].variable < b[j].variable ? !is_in(b, j, a[i].variable) : is_in(a, i, b[j].variable);
      takes_b = !takes_a;
    }
    if ((made += pairs.size()) > most_nodes_) throw TooManyNodes();
    const size_t level = result.levels.size();
    result.levels.push_back({takes_a ? a[i].variable : b[j].variable, std::move(pairs)});
    const NodePair* const first = takes_a ? a[i++].nodes.data() : nullptr;
    const NodePair* const second = takes_b ? b[j++].nodes.data() : nullptr;
    std::vector<NodePair>& nodes = result.levels.back().nodes;
    numbers_.start(2 * nodes.size());
    for (NodePair& node : nodes) {
      const NodePair x = first ? first[node.low] : NodePair{node.low, node.low};
      const NodePair y = second ? second[node.high] : NodePair{node.high, node.high};
      node.low = number(level, x.low, y.low);
      node.high = number(level, x.high, y.high);
    }
    pairs = numbers_.pairs();
    spend(nodes.size());
  }
  return result;
}

Integer DiagramAlgebra::times(const Integer& a, const Integer& b) {
  if (a.is_zero() || are_equal(b, unit_)) return a;
  if (are_equal(a, unit_)) return b;
  const Integer both[] = {a, b};
  pacer_.add(tuning::kStepsPerLeaf);
  return sink_.product(layout_, {}, {both, 2}, pacer_);
}

Diagram DiagramAlgebra::product(const Diagram& a, const Diagram& b, const std::vector<u8>& leaves_out,
                                size_t most_nodes) {
  most_nodes_ = most_nodes;
  std::vector<NodePair> pairs{{0, 0}, {1, 1}};
  Diagram result = descend({a.levels.data(), a.levels.size()}, {b.levels.data(), b.levels.size()}, pairs,
                           [&](size_t, u32 x, u32 y) { return x && y ? numbers_(x, y) : 0; });
  for (NodePair pair : pairs) result.leaves.push_back(times(a.leaves[pair.low], b.leaves[pair.high]));
  reduce(result, &leaves_out);
  return result;
}

// Returns the new number of each leaf.
std::vector<u32> DiagramAlgebra::merge_leaves(std::vector<Integer>& leaves) {
  const int shift = __builtin_clzll(2 * leaves.size());
  std::vector<u32> numbers(leaves.size()), slots(size_t(1) << (64 - shift));
  u32 kept = 1;
  for (size_t i = 1; i < leaves.size(); ++i) {
    u64 hash = 0;
    for (u32 limb = 0; limb < leaves[i].size(); ++limb) hash = mixed(hash + leaves[i].limbs()[limb]);
    size_t at = hash >> shift;
    while (slots[at] && !are_equal(leaves[slots[at]], leaves[i])) at = (at + 1) & (slots.size() - 1);
    if (!slots[at]) std::swap(leaves[slots[at] = kept++], leaves[i]);
    numbers[i] = slots[at];
    pacer_.add(tuning::kStepsPerLeaf);
  }
  spend(tuning::kStepsPerLeaf * leaves.size());
  leaves.resize(kept);
  return numbers;
}

// Merges equal nodes from the bottom up, and drops each level that makes no difference. Returns the new number of each
// node of the first level.
std::vector<u32> DiagramAlgebra::reduce(Diagram& diagram, const std::vector<u8>* leaves_out) {
  std::vector<u32> numbers = merge_leaves(diagram.leaves), below;
  for (size_t level = diagram.levels.size(); level-- > 0;) {
    std::vector<NodePair>& nodes = diagram.levels[level].nodes;
    below.swap(numbers);
    numbers.resize(nodes.size());
    numbers_.start(nodes.size());
    bool matters = false;
    for (size_t i = 0; i < nodes.size(); ++i) {
      const u32 low = below[nodes[i].low], high = below[nodes[i].high];
      matters |= low != high;
      numbers[i] = numbers_(low, high);
    }
    spend(nodes.size());
    nodes = numbers_.pairs();
    if (leaves_out && (*leaves_out)[diagram.levels[level].variable]) {
      const std::vector<u32> sums = take_out(diagram, level);
      for (u32& number : numbers) number = sums[number];
    } else if (!matters) {
      for (u32& number : numbers) number = nodes[number].low;
      diagram.levels.erase(diagram.levels.begin() + level);
    }
  }
  return numbers;
}

// Adds the values of the variable's being false and true, each with its literal.
Integer DiagramAlgebra::sum_over(u32 variable, NodePair leaves, const std::vector<Integer>& values) {
  const u64 bit = u64(1) << variable % 64;
  pacer_.add(tuning::kStepsPerLeaf);
  const auto with = [&](Cell cell, u32 leaf) { return sink_.product(layout_, {&cell, 1}, {&values[leaf], 1}, pacer_); };
  if (leaves.low == leaves.high) return with({0, 0, bit, variable / 64}, leaves.low);
  const Cell is_false{0, bit, 0, variable / 64}, is_true{bit, 0, 0, variable / 64};
  if (!leaves.low || !leaves.high) return leaves.low ? with(is_false, leaves.low) : with(is_true, leaves.high);
  const Integer low = with(is_false, leaves.low);
  return sink_.sum(low, with(is_true, leaves.high));
}

// Replaces this level and all below it by the sum of each node's two children. Returns the numbers of those sums.
std::vector<u32> DiagramAlgebra::take_out(Diagram& diagram, size_t level) {
  const u32 variable = diagram.levels[level].variable;
  const Levels lower{diagram.levels.data() + level + 1, diagram.levels.size() - level - 1};
  std::vector<NodePair> pairs = std::move(diagram.levels[level].nodes);
  Diagram sums;
  if (layout_.is_counted(variable)) {
    sums = descend(lower, lower, pairs, [&](size_t, u32 x, u32 y) { return numbers_(x, y); });
    sums.leaves.resize(pairs.size());
    for (size_t i = 1; i < pairs.size(); ++i) sums.leaves[i] = sum_over(variable, pairs[i], diagram.leaves);
  } else {
    const std::vector<u32> always = tautologies(lower);
    sums = descend(lower, lower, pairs, [&](size_t above, u32 x, u32 y) {
      if (x == always[above + 1] || y == always[above + 1]) return numbers_(0, always[above + 1]);
      return numbers_(x == y ? 0 : std::min(x, y), std::max(x, y));
    });
    sums.leaves.assign(pairs.size(), unit_);
    sums.leaves[0] = Integer();
  }
  const std::vector<u32> numbers = reduce(sums, nullptr);
  diagram.levels.resize(level);
  std::move(sums.levels.begin(), sums.levels.end(), std::back_inserter(diagram.levels));
  diagram.leaves = std::move(sums.leaves);
  return numbers;
}

}  // namespace treetally
