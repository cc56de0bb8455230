// The part of treetally.compiler._native that finds and measures elimination orders.
#include <cmath>

#include "clauses.hpp"
#include "graph.hpp"

namespace treetally {
namespace {

void make_graph(Graph* self, u32 variables, std::vector<u32> sizes, py::handle clauses, i32 longest_clique,
                py::handle factors, py::handle constraints, py::handle budget) {
  if (variables > sizes.size()) throw py::value_error("each variable needs a size");
  const Literals own = literals_within(clauses, variables), scopes = literals_within(factors, variables),
                 members = literals_within(constraints, variables);
  released(budget, [&](Monitor& monitor) {
    new (self) Graph(variables, std::move(sizes), own, longest_clique, scopes, members, monitor);
  });
}

py::list edges_of(const Graph& graph) {
  py::list edges;
  for (u32 v = 0; v < graph.neighbours.size(); ++v) {
    for (u32 other : graph.neighbours[v]) {
      if (other > v) edges.append(py::make_tuple(v, other));
    }
  }
  return edges;
}

// The best of as many greedy orders as fit in the time, and at least one.
Order greedy(const Graph& graph, double seconds, u64 seed, const Order& last, py::handle budget) {
  return released(budget, [&](Monitor& monitor) {
    monitor.ticks_per_unit = 3;
    Pacer pacer(monitor);
    Order best;
    double least = 0x1p48;
    do {
      Order order = greedy_order(graph.neighbours, graph.weights, std::log2(least), seed++, pacer, ~u64(0), last);
      const double cost = order.empty() ? least : order_cost(graph.neighbours, graph.weights, order, pacer);
      if (cost < least) best = std::move(order);
      least = std::min(least, cost);
      pacer.add(1000);
    } while (monitor.now() < seconds);
    return best;
  });
}

Order min_degree(const Graph& graph, double widest, py::handle budget) {
  return released(budget, [&](Monitor& monitor) {
    monitor.ticks_per_unit = 3;
    Pacer pacer(monitor);
    return greedy_order(graph.neighbours, std::vector<double>(graph.neighbours.size(), 1), widest, 0, pacer, 0);
  });
}

Order sweep(const Graph& graph, py::handle budget) {
  return released(budget, [&](Monitor& monitor) {
    Pacer pacer(monitor);
    return graph.sweep(pacer);
  });
}

Order arranged(const Graph& graph, const Order& start, u32 rounds, py::handle budget) {
  return released(budget, [&](Monitor& monitor) {
    Pacer pacer(monitor);
    return graph.arranged(start, rounds, pacer);
  });
}

Order anneal(const Graph& graph, const Order& start, u64 moves, u64 seed, py::handle budget) {
  return released(budget, [&](Monitor& monitor) {
    return anneal_order(graph.neighbours, graph.weights, start, moves, seed, monitor);
  });
}

std::pair<Order, std::vector<u32>> depths(const Graph& graph, const Order& order, py::handle budget) {
  return released(budget, [&](Monitor& monitor) { return depths_from_centre(graph.neighbours, order, monitor); });
}

py::tuple bags_of(const Graph& graph, const Order& order, u32 hopeless, py::handle budget) {
  const Bags bags = released(budget, [&](Monitor& monitor) {
    Pacer pacer(monitor);
    return graph.bags(order, hopeless, pacer);
  });
  return py::make_tuple(bags.width, to_array("d", bags.entries), to_array("d", bags.results),
                        to_array("I", bags.shared), to_array("I", bags.joins), to_array("I", bags.folds));
}

}  // namespace

void bind_graphs(py::module_& module) {
  py::class_<Graph>(module, "Graph")
      .def("__init__", &make_graph)
      .def_ro("edge_count", &Graph::edges)
      .def("edges", &edges_of)
      .def("by_degree", &Graph::by_degree)
      .def("greedy", &greedy)
      .def("min_degree", &min_degree)
      .def("sweep", &sweep)
      .def("arranged", &arranged)
      .def("anneal", &anneal)
      .def("depths", &depths)
      .def("bags", &bags_of);
}

}  // namespace treetally
