// Builds a netlist anew from its events up, folding constants and merging the gates that have the same inputs. Models
// of plants repeat each support system under many names, and switch most of it off with flags.
#include <algorithm>

#include "netlist.hpp"

namespace treetally {
namespace {

class Simplifier {
 public:
  static constexpr u32 kTrue = 0, kFalse = 1;

  std::vector<Netlist::Node> nodes{{Netlist::kAll}};
  std::vector<StatePair> settled;

  // Returns the literal that stands for a node, whose inputs are literals of the new nodes.
  u32 add(Netlist::Node node) {
    const auto [false_state, true_state] = node.states;
    if (node.kind == Netlist::kEvent) {
      if (false_state != kZero && true_state != kZero) return appended(std::move(node));
      settled.push_back(node.states);
      return false_state == kZero ? kTrue : kFalse;
    }
    if (node.kind == Netlist::kCycle || node.kind == Netlist::kMember) return appended(std::move(node));
    const u32 literal = node.kind == Netlist::kAll   ? all(node.inputs)
                        : node.kind == Netlist::kOdd ? odd(node.inputs)
                                                     : between(node.inputs, node.low, node.high);
    if (!node.is_weighed()) return literal;
    if (literal > kFalse) return appended({Netlist::kAll, {literal}, 0, 0, node.states});
    settled.push_back({literal == kTrue ? true_state : false_state, kZero});
    return literal;
  }

 private:
  u32 appended(Netlist::Node node) {
    nodes.push_back(std::move(node));
    return 2 * u32(nodes.size() - 1);
  }

  u32 shared(Netlist::Node gate) {
    std::vector<u32> key = gate.inputs;
    std::sort(key.begin(), key.end());
    key.insert(key.end(), {gate.kind, gate.low, gate.high});
    u32& literal = gates_[std::move(key)];
    return literal ? literal : literal = appended(std::move(gate));
  }

  u32 all(const std::vector<u32>& inputs) {
    std::vector<u32> kept;
    stamps_.resize(2 * nodes.size());
    stamps_[kTrue] = ++stamp_;
    for (u32 input : inputs) {
      if (stamps_[input ^ 1] == stamp_) return kFalse;
      if (std::exchange(stamps_[input], stamp_) != stamp_) kept.push_back(input);
    }
    return kept.empty() ? kTrue : kept.size() == 1 ? kept[0] : shared({Netlist::kAll, std::move(kept)});
  }

  // Takes the constants out, and returns how many were true.
  static u32 without_constants(std::vector<u32>& inputs) {
    const u32 holding = u32(std::count(inputs.begin(), inputs.end(), kTrue));
    inputs.erase(std::remove_if(inputs.begin(), inputs.end(), [](u32 input) { return input <= kFalse; }), inputs.end());
    return holding;
  }

  u32 odd(std::vector<u32> inputs) {
    const u32 sign = without_constants(inputs) % 2;
    return sign ^ (inputs.empty() ? kFalse : inputs.size() == 1 ? inputs[0] : shared({Netlist::kOdd, inputs}));
  }

  u32 between(std::vector<u32> inputs, u32 low, u32 high) {
    const u32 holding = without_constants(inputs), size = u32(inputs.size());
    if (holding > high) return kFalse;
    low -= std::min(low, holding), high = std::min(high - holding, size);
    if (low > high) return kFalse;
    if (low == 0 && high == size) return kTrue;
    if (low == size) return all(inputs);
    if (low != 1 || high != size) return shared({Netlist::kBetween, std::move(inputs), low, high});
    for (u32& input : inputs) input ^= 1;
    return all(inputs) ^ 1;
  }

  std::map<std::vector<u32>, u32> gates_;
  std::vector<u32> stamps_;
  u32 stamp_ = 0;
};

}  // namespace

std::vector<StatePair> Netlist::simplify(Pacer& pacer) {
  for (u32 literal : assumptions) {
    if (nodes[literal / 2].kind == kEvent) nodes[literal / 2].states[literal % 2] = kZero;
  }
  const auto needed = [this](auto also) {
    Node top{kAll, outputs};
    top.inputs.insert(top.inputs.end(), assumptions.begin(), assumptions.end());
    for (u32 node = 0; node < nodes.size(); ++node) {
      if (also(nodes[node])) top.inputs.push_back(2 * node);
    }
    nodes.push_back(std::move(top));
    std::vector<u32> stamps(nodes.size()), order = inputs_first(u32(nodes.size() - 1), nullptr, stamps, 1);
    nodes.pop_back(), order.pop_back();
    return order;
  };
  Simplifier simplifier;
  std::vector<u32> literals(nodes.size());
  const auto renumber = [&](std::vector<u32>& inputs) {
    for (u32& input : inputs) input = literals[input / 2] ^ input % 2;
  };
  for (u32 node : needed([](const Node& node) { return node.is_weighed(); })) {
    renumber(nodes[node].inputs);
    pacer.add(100 + 20 * nodes[node].inputs.size());
    literals[node] = simplifier.add(std::move(nodes[node]));
  }
  renumber(outputs), renumber(assumptions);
  assumptions.erase(std::remove(assumptions.begin(), assumptions.end(), Simplifier::kTrue), assumptions.end());
  nodes = std::move(simplifier.nodes);
  std::vector<bool> is_needed(nodes.size());
  for (u32 node : needed([](const Node& node) { return node.kind != kEvent && node.is_weighed(); }))
    is_needed[node] = true;
  for (u32 node = 0; node < nodes.size(); ++node) {
    if (!is_needed[node] && nodes[node].is_weighed())
      simplifier.settled.push_back(std::exchange(nodes[node].states, {kOne, kOne}));
  }
  return simplifier.settled;
}

}  // namespace treetally
