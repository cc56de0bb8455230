// Projects a circuit, by evaluating it in the semiring of decision diagrams. methods/forgetting.py explains the method.
#pragma once

#include <numeric>

#include "diagram_writer.hpp"
#include "sinks.hpp"

namespace treetally {

// For each literal of a circuit, it has the conjunction of shown literals that this stands for.
using Reading = std::vector<Clause>;

// The variables that few gates mention were decided early in the search, so they get the first levels.
inline std::vector<u32> order_of_levels(const Trace& circuit, const Reading& reading, u32 shown) {
  const Gates& gates = circuit.gates;
  std::vector<u32> parents(gates.next()), order(shown);
  for (i32 gate = gates.next(); gate-- > gates.first();) {
    if (!circuit.reaches(gate)) continue;
    const Span<const i32> children = gates.arguments(gate);
    const bool is_cube = *std::max_element(children.begin(), children.end()) < gates.first();
    for (i32 child : children) parents[child] += is_cube ? parents[gate] : 1;
  }
  std::vector<u64> mentions(shown);
  for (i32 leaf = 0; leaf < gates.first(); ++leaf) {
    for (Lit lit : reading.at(leaf)) mentions.at(lit / 2) += parents[leaf];
  }
  std::iota(order.begin(), order.end(), 0);
  std::stable_sort(order.begin(), order.end(), [&](u32 a, u32 b) { return mentions[a] < mentions[b]; });
  return order;
}

// Returns the union of what the circuit, which has no tables, says under each reading. That is a circuit over so many
// shown variables. It returns nothing after `most_steps`.
inline std::optional<Trace> forget(const Trace& circuit, const std::vector<Reading>& readings, u32 shown,
                                   u64 most_steps, Monitor& monitor) {
  const Gates& gates = circuit.gates;
  const std::atomic<bool> is_never_beaten{false};
  Pacer pacer(monitor);
  std::vector<StatePair> levels;
  std::vector<u32> level_of(shown);
  for (i32 v : order_of_levels(circuit, readings.at(0), shown))
    level_of[v] = u32(levels.size()), levels.push_back({2 * v, 2 * v + 1});
  Bdd bdd(shown, monitor);
  bdd.most_steps = most_steps, bdd.is_beaten = &is_never_beaten;
  std::vector<Bdd::Edge> values(gates.next()), edges;
  Bdd::Edge total = circuit.root() == kOne ? Bdd::kTrue : Bdd::kFalse;
  const auto conjunction = [&] {
    return edges.size() > 2 ? bdd.all(edges) : edges.empty() ? Bdd::kTrue : bdd.both(edges[0], edges.back());
  };
  try {
    for (size_t i = 0; i < readings.size() && circuit.root() >= 0 && total != Bdd::kTrue; ++i) {
      for (i32 leaf = 0; leaf < gates.first(); ++leaf) {
        edges.clear();
        for (Lit lit : readings[i].at(leaf)) edges.push_back(bdd.variable(level_of.at(lit / 2)) ^ (~lit & 1));
        values[leaf] = conjunction();
      }
      for (i32 gate = gates.first(); gate < gates.next(); ++gate) {
        if (!circuit.reaches(gate)) continue;
        const Bdd::Edge sign = gates.op(gate) == kSum;  // A disjunction is the opposite of a conjunction.
        edges.clear();
        for (i32 child : gates.arguments(gate)) {
          if ((values[child] ^ sign) != Bdd::kTrue) edges.push_back(values[child] ^ sign);
        }
        values[gate] = conjunction() ^ sign;
        pacer.add(4 * gates.arguments(gate).size);
      }
      total = bdd.either(total, values[circuit.root()]);
      bdd.keep_only({&total});
    }
  } catch (const Bdd::OutOfSteps&) {
    return std::nullopt;
  }
  Trace projection(shown);
  projection.finish(DiagramWriter(bdd, levels, projection.gates).write({total}, monitor)[0]);
  return projection;
}

}  // namespace treetally
