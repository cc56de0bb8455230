// treetally.compiler._native: the compiler's hot loops. _native.pyi describes them.
#include <pybind11/stl.h>

#include <cmath>

#include "binding.hpp"
#include "formula.hpp"
#include "ordering.hpp"

namespace treetally {
namespace {

// Runs work(monitor) without the GIL.
template <class Work>
auto released(py::handle budget, Work work) {
  Monitor monitor = monitor_for(budget);
  py::gil_scoped_release release;
  return work(monitor);
}

Literals literals_within(py::handle buffer, u32 variables) {
  Literals literals = Borrowed<i32>(buffer).copy();
  for (i64 literal : literals) {
    if (std::abs(literal) > i64(variables)) throw py::value_error("a literal is out of range");
  }
  return literals;
}

py::list text_lines(const Scan& scan) {
  py::list lines;
  for (const TextLine& line : scan.lines) lines.append(py::make_tuple(line.number, line.start, line.end));
  return lines;
}

py::object split_formula(u32 variables, py::handle clauses, py::handle scopes, u32 small, py::handle budget) {
  const Literals own = literals_within(clauses, variables), others = literals_within(scopes, variables);
  const Split result = released(budget, [&](Monitor& monitor) { return split(variables, own, others, small, monitor); });
  if (result.conflict) return py::none();
  py::list parts;
  for (const Part& part : result.parts) {
    parts.append(py::make_tuple(to_array("i", part.variables), to_array("i", part.literals), to_array("i", part.origins)));
  }
  return py::make_tuple(to_array("i", result.fixed), to_array("i", result.free), parts);
}

py::tuple expression(u32 variables, py::handle clauses, u32 most_bits, py::handle budget) {
  const Literals own = literals_within(clauses, variables);
  const FoundExpression found =
      released(budget, [&](Monitor& monitor) { return find_expression(variables, own, most_bits, monitor); });
  return py::make_tuple(to_array("i", found.steps), found.width, found.stuck);
}

// Gates for a circuits.nodes.Builder to take.
Gates gates_for(py::handle builder) {
  const i32 one = builder.attr("node")(kOne).cast<i32>();
  return Gates(i32(py::len(builder)), one);
}

void hand_over(Gates& gates, py::handle builder) {
  const u64 before = py::len(builder.attr("nodes").attr("args"));
  if (before + gates.args.size() > 0x7f000000) throw OverBudget();
  for (u32& end : gates.ends) end += u32(before);
  builder.attr("extend")(as_bytes(gates.ops), as_bytes(gates.ends), as_bytes(gates.args));
}

std::vector<i32> two_cnf(py::handle states, py::handle clauses, py::handle builder, py::handle budget) {
  const std::vector<i32> own_states = Borrowed<i32>(states).copy();
  const Literals own = literals_within(clauses, u32(own_states.size() / 2));
  Gates gates = gates_for(builder);
  const auto roots = released(budget, [&](Monitor& monitor) { return emit_two_cnf(own_states, own, gates, monitor); });
  hand_over(gates, builder);
  return roots;
}

using Edges = std::vector<std::pair<u32, u32>>;

Adjacency adjacency(size_t vertices, const Edges& edges) {
  Adjacency graph(vertices);
  for (auto [a, b] : edges) {
    graph.at(a).push_back(b);
    graph.at(b).push_back(a);
  }
  return graph;
}

// The best of as many greedy orders as fit in the time, and at least one.
Order greedy(const Edges& edges, const std::vector<double>& weights, double seconds, u64 seed, py::handle budget) {
  return released(budget, [&](Monitor& monitor) {
    const Adjacency graph = adjacency(weights.size(), edges);
    const auto end = std::chrono::steady_clock::now() + std::chrono::duration<double>(seconds);
    Pacer pacer(monitor);
    Order best;
    double least = 0x1p48;
    do {
      Order order = greedy_order(graph, weights, std::log2(least), seed++, pacer);
      const double cost = order.empty() ? least : order_cost(graph, weights, order);
      if (cost < least) best = std::move(order);
      least = std::min(least, cost);
    } while (std::chrono::steady_clock::now() < end);
    return best;
  });
}

Order anneal(const Edges& edges, const std::vector<double>& weights, const Order& start, u64 moves, u64 seed,
             py::handle budget) {
  return released(budget, [&](Monitor& monitor) {
    return anneal_order(adjacency(weights.size(), edges), weights, start, moves, seed, monitor);
  });
}

}  // namespace

PYBIND11_MODULE(_native, module) {
  translate_over_budget();
  py::class_<Scan>(module, "Scan")
      .def(py::init([](const py::bytes& text, py::handle budget) {
        const std::string_view view = text;
        return released(budget, [&](Monitor& monitor) { return scan_dimacs(view, monitor); });
      }))
      .def("literals", [](const Scan& scan) { return to_array("i", scan.literals); })
      .def("lines", &text_lines)
      .def_readonly("clauses", &Scan::clauses)
      .def_readonly("largest", &Scan::largest)
      .def_readonly("largest_line", &Scan::largest_line)
      .def_readonly("first_line", &Scan::first_line)
      .def_readonly("last_line", &Scan::last_line)
      .def_readonly("bad_line", &Scan::bad_line)
      .def_property_readonly("bad_word", [](const Scan& scan) { return py::bytes(scan.bad_word); });
  module.def("split", &split_formula);
  module.def("find_expression", &expression);
  module.def("clause_closing_cycle", [](u32 variables, py::handle clauses) {
    return clause_closing_cycle(variables, literals_within(clauses, variables));
  });
  module.def("emit_two_cnf", &two_cnf);
  module.def("greedy", &greedy);
  module.def("anneal", &anneal);
}

}  // namespace treetally
