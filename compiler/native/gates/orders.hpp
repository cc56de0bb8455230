// Orders of a module's events, for its decision diagram. Which is best shows only by trying.
#pragma once

#include <algorithm>
#include <numeric>

#include "cycles.hpp"
#include "netlist.hpp"

namespace treetally {

// Returns the events below each node, counted once for each path.
inline std::vector<double> paths_below(const Netlist& net) {
  std::vector<double> weights;
  for (const Netlist::Node& node : net.nodes) {
    double weight = node.kind == Netlist::kEvent;
    for (u32 input : node.inputs) weight = std::min(weight + weights[input / 2], 1e300);
    weights.push_back(weight);
  }
  return weights;
}

// Sorts each gate's inputs by one of these rules. The events are then taken as a depth-first walk meets them.
constexpr u32 kWalkRules = 6;
inline void arrange(Netlist& net, u32 rule) {
  const std::vector<double> weights = paths_below(net);
  std::vector<u32> uses(net.nodes.size());
  for (const Netlist::Node& node : net.nodes) {
    for (u32 input : node.inputs) ++uses[input / 2];
  }
  const auto key = [&](u32 literal) {
    const double weight = weights[literal / 2], readers = uses[literal / 2];
    const double event = net.nodes[literal / 2].kind == Netlist::kEvent;
    const std::pair<double, double> keys[kWalkRules] = {{-weight, 0},      {event, 0},          {weight, -readers},
                                                        {-event, -weight}, {-readers, -weight}, {-event, 0}};
    return keys[rule % kWalkRules];
  };
  for (size_t i = 0; i + !net.outputs.empty() < net.nodes.size(); ++i) {
    std::vector<u32>& inputs = net.nodes[i].inputs;
    if (net.nodes[i].cycle)
      inputs = net.nodes[i].cycle->arranged(inputs, rule);
    else
      std::stable_sort(inputs.begin(), inputs.end(), [&](u32 a, u32 b) { return key(a) < key(b); });
  }
}

// The top has a weight of 1, and each gate shares its weight among its inputs. The heaviest event comes first, and is
// taken out before the weights are shared again (Minato, Ishiura and Yajima 1990). Returns a place for each event.
inline std::vector<double> by_weight(const Netlist& net, const std::vector<u32>& walk, Pacer& pacer) {
  std::vector<double> places(net.nodes.size()), weights;
  std::vector<u32> left(net.nodes.size());  // inputs; an event has 1 until it is taken
  for (u32 node : walk) left[node] = 1;
  for (double place = 0;; ++place) {
    for (u32 node : walk) {
      if (net.nodes[node].kind == Netlist::kEvent) continue;
      left[node] = 0;
      for (u32 input : net.nodes[node].inputs) left[node] += left[input / 2] > 0;
    }
    weights.assign(net.nodes.size(), 0);
    weights[walk.back()] = 1;
    u32 heaviest = kNone;
    for (size_t i = walk.size(); i-- > 0;) {
      const u32 node = walk[i];
      if (!left[node]) continue;
      for (u32 input : net.nodes[node].inputs) weights[input / 2] += weights[node] / left[node];
      if (net.nodes[node].kind == Netlist::kEvent && (heaviest == kNone || weights[node] >= weights[heaviest]))
        heaviest = node;
    }
    if (heaviest == kNone) return places;
    places[heaviest] = place, left[heaviest] = 0;
    pacer.add(4 * walk.size());
  }
}

// Each node moves to the mean of the centres of the gates that it takes part in (Aloul, Markov and Sakallah 2003).
inline std::vector<double> by_force(const Netlist& net, std::vector<u32> line, Pacer& pacer) {
  std::vector<double> places(net.nodes.size()), sums, counts;
  for (int round = 0;; ++round) {
    for (size_t i = 0; i < line.size(); ++i) places[line[i]] = double(i);
    if (round == 60) return places;
    sums.assign(places.size(), 0), counts.assign(places.size(), 0);
    for (u32 node : line) {
      const std::vector<u32>& inputs = net.nodes[node].inputs;
      if (inputs.empty()) continue;
      double centre = places[node];
      for (u32 input : inputs) centre += places[input / 2];
      centre /= double(inputs.size() + 1);
      sums[node] += centre, ++counts[node];
      for (u32 input : inputs) sums[input / 2] += centre, ++counts[input / 2];
    }
    std::stable_sort(line.begin(), line.end(), [&](u32 a, u32 b) { return sums[a] * counts[b] < sums[b] * counts[a]; });
    pacer.add(30 * line.size());
  }
}

constexpr u32 kOrderRules = 9;

// Returns the nodes, each after its inputs, with the events in the order of one rule.
inline std::vector<u32> in_order(Netlist net, u32 rule, Pacer& pacer) {
  enum Refinement { kNoRefinement, kByWeight, kByForce };
  constexpr std::pair<u32, Refinement> kRules[kOrderRules] = {
      {0, kNoRefinement}, {0, kByWeight},     {2, kByForce},      {4, kNoRefinement}, {1, kNoRefinement},
      {0, kByForce},      {2, kNoRefinement}, {3, kNoRefinement}, {5, kNoRefinement}};
  constexpr size_t kMostWeighed = 5000;  // nodes, since that rule takes quadratic time
  const bool has_cycle =
      std::any_of(net.nodes.begin(), net.nodes.end(), [](const Netlist::Node& node) { return bool(node.cycle); });
  const auto [walk_rule, refinement] = has_cycle ? std::pair(rule, kNoRefinement) : kRules[rule];
  arrange(net, walk_rule);
  std::vector<u32> stamps(net.nodes.size()), walk = net.inputs_first(u32(stamps.size() - 1), nullptr, stamps, 1);
  if (refinement == kNoRefinement || (refinement == kByWeight && walk.size() > kMostWeighed)) return walk;
  std::vector<double> places = refinement == kByWeight ? by_weight(net, walk, pacer) : by_force(net, walk, pacer);
  for (u32 node : walk) {
    if (net.nodes[node].kind != Netlist::kEvent) places[node] = 0;
    for (u32 input : net.nodes[node].inputs) places[node] = std::max(places[node], places[input / 2]);
  }
  std::stable_sort(walk.begin(), walk.end(), [&](u32 a, u32 b) { return places[a] < places[b]; });
  return walk;
}

}  // namespace treetally
