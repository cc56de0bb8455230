// Hands a circuit of logical gates to its compiler.
#include <nanobind/stl/optional.h>

#include "clauses.hpp"
#include "definitions.hpp"
#include "forgetting.hpp"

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
  const auto roots = released(budget, [&](Monitor& monitor) {
    BottomUp diagrams(std::move(net), minimal, made, monitor);
    diagrams.run(most_steps, monitor);
    return diagrams.outputs;
  });
  if (roots) hand_over(made, builder);
  return roots;
}

struct Recovered : RecoveredNetlist {
  Recovered(py::handle clauses, py::handle flags, py::handle budget) : roles(Borrowed<u8>(flags).copy()) {
    const Literals literals = literals_within(clauses, u32(roles.size()));
    released(budget, [&](Monitor& monitor) {
      const Reservation reservation(monitor, 400 * roles.size() + 60 * literals.size());
      Pacer pacer(monitor);
      RecoveredNetlist::operator=(recover_netlist(literals, roles, pacer));
    });
  }

  static std::vector<i32> signed_nodes(const std::vector<u32>& literals) {
    std::vector<i32> numbers;
    for (u32 literal : literals) numbers.push_back(to_dimacs(literal ^ 1));
    return numbers;
  }

  std::vector<std::vector<i32>> conjunctions() const {
    std::vector<std::vector<i32>> inputs;
    for (size_t node = events; node < net.nodes.size(); ++node) inputs.push_back(signed_nodes(net.nodes[node].inputs));
    return inputs;
  }

  std::unique_ptr<BottomUp> started(Monitor& monitor) {
    Netlist weighed = net;
    for (u32 node = 0; node < variables.size(); ++node) {
      const i32 v = i32(variables[node]);
      if (node < events || roles[v] == kKept) weighed.nodes[node].states = {2 * v, 2 * v + 1};
    }
    weighed.outputs = {2 * u32(weighed.nodes.size())};
    weighed.nodes.push_back({Netlist::kAll});
    return std::make_unique<BottomUp>(std::move(weighed), false, trace.emplace(u32(variables.size())).gates, monitor);
  }

  // After an exception, it starts afresh.
  bool run(double steps, py::handle budget) {
    return released(budget, [&](Monitor& monitor) {
      std::unique_ptr<BottomUp> diagrams = paused ? std::move(paused) : started(monitor);
      if (!diagrams->run(steps, monitor)) return paused = std::move(diagrams), false;
      siftings = diagrams->siftings;
      diagrams->outputs ? trace->finish(diagrams->outputs->at(0)) : trace.reset();
      return true;
    });
  }

  const std::vector<u8> roles;
  std::optional<Trace> trace;
  std::unique_ptr<BottomUp> paused;
  u64 siftings = 0;
};

}  // namespace

void bind_netlists(py::module_& module) {
  module.def("bottom_up", &bottom_up);
  module.def("forget", [](const Trace& circuit, const std::vector<Reading>& readings, u32 shown, u64 most_steps,
                          py::handle budget) {
    return released(budget, [&](Monitor& monitor) { return forget(circuit, readings, shown, most_steps, monitor); });
  });
  py::class_<Recovered>(module, "RecoveredNetlist")
      .def(py::init<py::handle, py::handle, py::handle>())
      .def_ro("events", &Recovered::events)
      .def_ro("siftings", &Recovered::siftings)
      .def("variables", [](const Recovered& recovered) { return recovered.variables; })
      .def("conjunctions", &Recovered::conjunctions)
      .def("required", [](const Recovered& recovered) { return Recovered::signed_nodes(recovered.net.assumptions); })
      .def("run", &Recovered::run)
      .def("progress", [](const Recovered& recovered) { return recovered.paused ? recovered.paused->progress() : 0; })
      .def("trace", [](Recovered& recovered) { return std::exchange(recovered.trace, std::nullopt); });
}

}  // namespace treetally
