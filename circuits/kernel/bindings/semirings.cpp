// The part of treetally.circuits._kernel that ranks the terms of a circuit, and sorts them by their costs.
#include "binding.hpp"
#include "ranking.hpp"
#include "totals.hpp"

namespace treetally {
namespace {

void require_gates(const Program& program, size_t inputs) {
  if (program.is_signed || !program.trees.empty()) throw py::value_error("this needs sums and products alone");
  if (inputs != program.inputs) throw py::value_error("a buffer has the wrong length");
}

std::vector<Wides::T> wide_weights(const Program& program, py::handle doubles, py::handle shifts) {
  const Borrowed<double> weights(doubles);
  const Borrowed<i64> exponents(shifts);
  require_gates(program, weights.size());
  if (exponents.data()) require_gates(program, exponents.size());
  std::vector<Wides::T> wide;
  for (u32 i = 0; i < program.inputs; ++i) wide.push_back(Wides::from(weights[i], exponents.data() ? exponents[i] : 0));
  return wide;
}

// A float where that is in range, and otherwise a mantissa and an exponent.
py::object from_wide(Wides::T x) {
  return x.level ? py::object(py::make_tuple(x.mantissa, 512 * x.level)) : py::float_(x.mantissa);
}

void make_ranking(Ranking* self, const Program& program, py::handle given, py::handle weights, py::handle exponents,
                  double least_score, u32 most_inputs, bool best_first, py::handle budget) {
  const Borrowed<double> scores(given);
  require_gates(program, scores.size());
  const std::vector<Wides::T> wide = wide_weights(program, weights, exponents);
  released(budget, [&](Monitor& monitor) {
    new (self) Ranking(program, scores.span(), wide, {least_score, most_inputs}, best_first, monitor);
  });
}

py::list next_terms(Ranking& ranking, size_t count, const py::list& names, py::handle budget) {
  std::vector<std::pair<size_t, Wides::T>> terms;  // where each ends among the inputs, and its weight
  std::vector<u32> inputs;
  released(budget, [&](Monitor& monitor) {
    Pacer pacer(monitor);
    for (Ranking::Term term; terms.size() < count && ranking.next(term, monitor, pacer);) {
      std::sort(term.inputs.begin(), term.inputs.end());
      inputs.insert(inputs.end(), term.inputs.begin(), term.inputs.end());
      terms.emplace_back(inputs.size(), term.weight);
    }
  });
  py::list listed;
  size_t next = 0;
  for (const auto& [end, weight] : terms) {
    py::list members;
    while (next < end) members.append(names[inputs[next++]]);
    listed.append(py::make_tuple(members, from_wide(weight)));
  }
  return listed;
}

std::vector<u64> count_by_size(Ranking& ranking, py::handle budget) {
  return released(budget, [&](Monitor& monitor) {
    Pacer pacer(monitor);
    std::vector<u64> counts;
    for (Ranking::Term term; ranking.next(term, monitor, pacer); ++counts[term.inputs.size()]) {
      counts.resize(std::max(counts.size(), term.inputs.size() + 1));
    }
    return counts;
  });
}

py::object totals(const Program& program, py::handle given, py::handle weights, py::handle exponents, bool counting,
                  size_t most, py::handle budget) {
  const Borrowed<i64> costs(given);
  require_gates(program, costs.size());
  const std::vector<Wides::T> wide = wide_weights(program, weights, exponents);
  py::dict by_total;
  try {
    if (counting) {
      std::vector<Integer> ones;
      for (Wides::T weight : wide) ones.emplace_back(weight.mantissa != 0);
      for (const auto& [total, count] : released(budget, [&](Monitor& monitor) {
             Pacer pacer(monitor);
             return Totals(Counts{pacer}, most, pacer).of(program, costs.span(), ones, monitor);
           })) {
        by_total[py::int_(total)] = from_integer(count);
      }
      return by_total;
    }
    for (const auto& [total, weight] : released(budget, [&](Monitor& monitor) {
           Pacer pacer(monitor);
           return Totals(Wides(), most, pacer).of(program, costs.span(), wide, monitor);
         })) {
      by_total[py::int_(total)] = from_wide(weight);
    }
    return by_total;
  } catch (const TooManyTotals&) {
    return py::none();
  }
}

}  // namespace

void bind_semirings(py::module_& module) {
  const auto some = py::arg();
  const auto optional = py::arg().none();
  module.def("totals", &totals, some, some, some, optional, some, some, some);
  py::class_<Ranking>(module, "Ranking")
      .def("__init__", &make_ranking, some, some, some, optional, some, some, some, some, py::keep_alive<1, 2>())
      .def("next", &next_terms)
      .def("count_by_size", &count_by_size)
      .def("left_out", [](const Ranking& ranking) { return from_wide(ranking.left_out); });
}

}  // namespace treetally
