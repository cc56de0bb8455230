// Rewrites a netlist so that more of it lies in modules: gates that share nothing with the rest. They are found by the
// dates at which a depth-first walk meets each node (Dutuit and Rauzy 1996).
#include "netlist.hpp"

#include <algorithm>
#include <numeric>
#include <unordered_map>
#include <utility>

#include "cycles.hpp"

namespace treetally {
namespace {

constexpr size_t kLargestGroup = 2000;  // modules that become one, since a diagram recurses as deep as it has levels

// Calls enter(node) for each edge, and leave(node) once its inputs are done. The first says whether to
// go on below.
template <class Enter, class Leave>
void walk_down(const Netlist& net, u32 root, Enter enter, Leave leave) {
  std::vector<std::pair<u32, u32>> path;
  for (enter(root), path.emplace_back(root, 0); !path.empty();) {
    const u32 node = path.back().first, next = path.back().second++;
    if (next == net.nodes[node].inputs.size()) {
      leave(node);
      path.pop_back();
    } else if (const u32 child = net.nodes[node].inputs[next] / 2; enter(child)) {
      path.emplace_back(child, 0);
    }
  }
}

std::vector<bool> modules_below(const Netlist& net, u32 root) {
  struct Dates {
    u32 first = 0, left = 0, last = 0, earliest = kNone, latest = 0;  // the last two of all that lies below
  };
  std::vector<Dates> dates(net.nodes.size());
  std::vector<u32> order;
  u32 now = 0;
  const auto enter = [&](u32 node) {
    dates[node].last = ++now;
    return !dates[node].first && (dates[node].first = now);
  };
  walk_down(net, root, enter, [&](u32 node) { dates[order.emplace_back(node)].left = ++now; });
  std::vector<bool> modules(net.nodes.size());
  for (u32 node : order) {
    Dates& own = dates[node];
    for (u32 input : net.nodes[node].inputs) {
      const Dates& below = dates[input / 2];
      own.earliest = std::min({own.earliest, below.first, below.earliest});
      own.latest = std::max({own.latest, below.last, below.latest});
    }
    modules[node] = own.earliest > own.first && own.latest < own.left && net.nodes[node].kind != Netlist::kCycle;
  }
  return modules;
}

// A conjunction that only one other reads becomes part of it.
void merge_conjunctions(Netlist& net, const std::vector<u32>& order) {
  std::vector<u32> readers(net.nodes.size());
  for (u32 node : order) {
    for (u32 input : net.nodes[node].inputs) ++readers[input / 2];
  }
  for (size_t i = order.size() - 1; i-- > 0;) {
    if (net.nodes[order[i]].kind != Netlist::kAll) continue;
    std::vector<u32>&kept = net.nodes[order[i]].inputs, pending(kept.rbegin(), kept.rend());
    for (kept.clear(); !pending.empty();) {
      const u32 input = pending.back();
      Netlist::Node& below = net.nodes[input / 2];
      pending.pop_back();
      if (input % 2 || below.kind != Netlist::kAll || readers[input / 2] > 1 || below.is_weighed()) {
        kept.push_back(input);
      } else {
        pending.insert(pending.end(), below.inputs.rbegin(), below.inputs.rend());
        below.inputs.clear();
      }
    }
  }
}

// Modules that are read by just the same conjunctions become one.
void group_modules(Netlist& net, const std::vector<u32>& order, const std::vector<bool>& modules) {
  std::vector<std::vector<u32>> readers(2 * net.nodes.size());
  for (u32 node : order) {
    for (u32 input : net.nodes[node].inputs) {
      readers[input].push_back(node);
      if (net.nodes[node].kind != Netlist::kAll || node == order.back()) readers[input ^ 1].push_back(node);
    }
  }
  std::map<std::vector<u32>, std::vector<u32>> groups;
  for (u32 literal = 0; literal < readers.size(); ++literal) {
    if (modules[literal / 2] && !readers[literal].empty() && readers[literal ^ 1].empty()) {
      groups[readers[literal]].push_back(literal);
    }
  }
  std::vector<u32> replaced(readers.size());  // by the group's literal for its first member, and kNone for the others
  for (const auto& [parents, members] : groups) {
    const bool are_all_inputs = parents.size() == 1 && net.nodes[parents[0]].inputs.size() == members.size();
    if (members.size() < 2 || (are_all_inputs && members.size() <= kLargestGroup)) continue;
    for (size_t i = 0; i < members.size(); ++i) {
      replaced[members[i]] = i % kLargestGroup ? kNone : 2 * u32(net.nodes.size());
      if (i % kLargestGroup == 0) net.nodes.push_back({Netlist::kAll});
      net.nodes.back().inputs.push_back(members[i]);
    }
  }
  for (u32 node : order) {
    std::vector<u32>& inputs = net.nodes[node].inputs;
    for (u32& input : inputs) input = replaced[input] ? replaced[input] : input;
    inputs.erase(std::remove(inputs.begin(), inputs.end(), kNone), inputs.end());
  }
}

}  // namespace

std::vector<u32> Netlist::inputs_first(u32 root, const std::vector<bool>* leaves, std::vector<u32>& stamps,
                                       u32 stamp) const {
  std::vector<u32> order;
  const auto enter = [&](u32 node) {
    if (std::exchange(stamps[node], stamp) == stamp) return false;
    if (leaves && node != root && (*leaves)[node]) return order.push_back(node), false;
    return true;
  };
  walk_down(*this, root, enter, [&](u32 node) { order.push_back(node); });
  return order;
}

void Netlist::close_cycle(const std::vector<u32>& members, const std::vector<u8>& starts_true) {
  Cycle cycle;
  Node whole{kCycle};
  std::unordered_map<u32, u32> slots;
  for (u32 member : members) slots.emplace(member, u32(slots.size()));
  for (u32 member : members) {
    std::vector<u32>& rule = cycle.rules.emplace_back(std::move(nodes.at(member).inputs));
    for (u32& literal : rule) {
      const auto [slot, is_new] = slots.emplace(literal / 2, u32(slots.size()));
      if (is_new) whole.inputs.push_back(literal & ~1u);
      literal = 2 * slot->second + literal % 2;
    }
    cycle.starts_true.push_back(starts_true[member]);
    nodes[member] = {kMember, {2 * u32(nodes.size())}, cycle.size() - 1};
  }
  cycle.declared.resize(whole.inputs.size());
  std::iota(cycle.declared.begin(), cycle.declared.end(), 0);
  std::sort(cycle.declared.begin(), cycle.declared.end(),
            [&](u32 a, u32 b) { return whole.inputs[a] < whole.inputs[b]; });
  cycle.link();
  whole.cycle = std::make_shared<const Cycle>(std::move(cycle));
  nodes.push_back(std::move(whole));
}

std::vector<bool> Netlist::prepare(Pacer& pacer) {
  Node top{kAll, outputs};
  top.inputs.insert(top.inputs.end(), assumptions.begin(), assumptions.end());
  std::vector<u32> stamps(nodes.size() + 1), tops;
  for (u32 literal : top.inputs) {
    if (!stamps[literal / 2]) pacer.add(16 * inputs_first(literal / 2, nullptr, stamps, 1).size());
  }
  for (u32 node = 0; node < nodes.size(); ++node) {
    if (nodes[node].is_weighed() && !stamps[node]) {
      const std::vector<u32> below = inputs_first(node, nullptr, stamps, 1);
      tops.push_back(node);
      pacer.add(16 * below.size());
    }
  }
  // A weighed node that lies below an output or another needs no edge of its own, which would break the modules around
  // it.
  std::vector<bool> is_read(nodes.size());
  for (u32 node = 0; node < nodes.size(); ++node) {
    for (u32 input : nodes[node].inputs) is_read[input / 2] = is_read[input / 2] || stamps[node];
  }
  for (u32 node : tops) {
    if (!is_read[node]) top.inputs.push_back(2 * node);
  }
  const u32 root = u32(nodes.size());
  nodes.push_back(top);
  merge_conjunctions(*this, inputs_first(root, nullptr, stamps, 2));
  group_modules(*this, inputs_first(root, nullptr, stamps, 3), modules_below(*this, root));
  nodes.push_back(std::exchange(nodes[root], {}));
  pacer.add(200 * nodes.size());
  return modules_below(*this, u32(nodes.size() - 1));
}

}  // namespace treetally
