// Hands a circuit of logical gates to its compiler.
#include <nanobind/stl/optional.h>

#include "clauses.hpp"
#include "netlist.hpp"

namespace treetally {
namespace {

// A disjunction is held as the conjunction that is its opposite, so a node may stand for its own negation.
std::optional<std::vector<i32>> bottom_up(u32 events, const py::tuple& gates,
                                          const std::vector<std::vector<u32>>& cycles, py::handle states,
                                          const std::vector<i32>& outputs, const std::vector<i32>& assumptions,
                                          bool minimal, double most_steps, py::handle builder, py::handle budget) {
  Netlist net{std::vector<Netlist::Node>(events + gates.size())};
  std::vector<u8> flipped(net.nodes.size()), negates_inputs(net.nodes.size());
  for (u32 node = events; node < net.nodes.size(); ++node) {
    const py::handle gate = gates[node - events];
    const std::string connective = py::cast<std::string>(gate[0]);
    net.nodes[node].kind = connective == "xor"       ? Netlist::kOdd
                           : connective == "between" ? Netlist::kBetween
                                                     : Netlist::kAll;
    negates_inputs[node] = connective == "or";
    flipped[node] = negates_inputs[node] != py::cast<bool>(gate[2]);
    if (connective != "between") continue;
    net.nodes[node].low = std::min<size_t>(py::cast<u32>(gate[3]), py::len(py::object(gate[1])) + 1);
    net.nodes[node].high = py::cast<u32>(gate[4]);
  }
  const auto literal = [&](i32 own) {
    const u32 node = u32(std::abs(own)) - 1;
    return 2 * node + (flipped.at(node) ^ (own < 0));
  };
  for (u32 node = events; node < net.nodes.size(); ++node) {
    for (py::handle input : gates[node - events][1]) {
      net.nodes[node].inputs.push_back(literal(py::cast<i32>(input)) ^ negates_inputs[node]);
    }
  }
  const Borrowed<i32> given(states);
  for (size_t i = 0; i < given.size(); ++i) net.nodes.at(i / 2).states[i % 2 ^ flipped.at(i / 2)] = given[i];
  for (i32 own : outputs) net.outputs.push_back(literal(own));
  for (i32 own : assumptions) net.assumptions.push_back(literal(own));
  for (std::vector<u32> members : cycles) {
    for (u32& member : members) --member;
    net.close_cycle(members, flipped);
  }
  Gates made = gates_for(builder);
  const auto roots =
      released(budget, [&](Monitor& own) { return compile_bottom_up(std::move(net), minimal, most_steps, made, own); });
  if (roots) hand_over(made, builder);
  return roots;
}

}  // namespace

void bind_netlists(py::module_& module) { module.def("bottom_up", &bottom_up); }

}  // namespace treetally
