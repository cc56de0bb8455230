// The part of treetally.compiler._native that asks the SAT solver.
#include <numeric>

#include "clauses.hpp"
#include "oracle.hpp"
#include "reasons.hpp"

namespace treetally {
namespace {

// What a column of the assignments holds.
enum Column : u8 { kBoolean, kOneHot, kWanted };

// Extends assignments of an independent support to the variables that it defines. Propagation mostly finds their
// values, and a SAT call does where a definition is implicit or runs through projected variables.
bool extend_models(u32 variables, py::handle clauses, const std::vector<u32>& firsts, py::handle kinds,
                   py::handle assignments, py::handle budget) {
  const Literals literals = literals_within(clauses, variables);
  const Borrowed<u8> columns(kinds);
  const Borrowed<i32> states(assignments, true);
  const size_t width = firsts.size();
  if (!width || columns.size() != width || states.size() % width) throw py::value_error("the columns do not fit");
  for (size_t i = 0; i < states.size(); ++i) {
    const u64 state = u32(states[i]), offset = columns[i % width] == kOneHot ? state : 0;
    if (firsts[i % width] + offset >= variables || state - offset > 1) throw py::value_error("a state is out of range");
  }
  return released(budget, [&](Monitor& monitor) {
    const Reservation reservation(monitor, 200 * u64(variables) + 40 * literals.size());
    Pacer pacer(monitor);
    Solver solver(variables, pacer);
    add_normalised(literals, solver);
    std::vector<u32> all(variables);
    std::iota(all.begin(), all.end(), 0);
    for (i32* row = states.begin(); row != states.end(); row += width) {
      pacer.add(variables);
      if (solver.contradictory() || !solver.assert_units()) return false;
      for (size_t i = 0; i < width; ++i) {
        const Lit lit = columns[i] == kOneHot ? 2 * (firsts[i] + row[i]) + 1 : 2 * firsts[i] + row[i];
        if (columns[i] != kWanted && !solver.require(lit)) return false;
      }
      if (solver.solve_aside({all.data(), all.size()}) != Solver::kSatisfiable) return false;
      for (size_t i = 0; i < width; ++i) {
        if (columns[i] == kWanted) row[i] = solver.model[firsts[i]];
      }
      solver.backtrack(0);
    }
    return true;
  });
}

void make_oracle(Oracle* place, u32 variables, py::handle clauses, py::handle budget) {
  const Literals literals = literals_within(clauses, variables);
  released(budget, [&](Monitor& monitor) { new (place) Oracle(variables, literals, monitor); });
}

Clause asked_of(const Oracle& oracle, py::handle given) {
  Clause literals;
  for (i32 literal : literals_within(given, oracle.variables())) {
    if (literal == 0) throw py::value_error("0 is no literal");
    literals.push_back(from_dimacs(literal));
  }
  return literals;
}

py::tuple as_tuple(const Oracle::Rows& rows) { return py::make_tuple(rows.count, to_bytes(rows.values)); }

bool oracle_has_model(Oracle& oracle, py::handle budget) {
  return released(budget, [&](Monitor& monitor) { return oracle.has_model(monitor); });
}

std::vector<u32> oracle_classes(Oracle& oracle, py::handle given, bool merges, py::handle budget) {
  const Clause literals = asked_of(oracle, given);
  return released(budget, [&](Monitor& monitor) { return oracle.classes(literals, merges, monitor); });
}

py::tuple oracle_models(Oracle& oracle, py::handle given, size_t count, py::handle budget) {
  const Clause literals = asked_of(oracle, given);
  return as_tuple(released(budget, [&](Monitor& monitor) { return oracle.next_models(literals, count, monitor); }));
}

py::tuple oracle_covering(Oracle& oracle, py::handle given, py::handle variables, u32 strength, u64 seed,
                          py::handle budget) {
  const Clause literals = asked_of(oracle, given);
  const std::vector<i32> owners = Borrowed<i32>(variables).copy();
  if (owners.size() != literals.size()) throw py::value_error("each literal needs an owner");
  return as_tuple(
      released(budget, [&](Monitor& monitor) { return oracle.covering(literals, owners, strength, seed, monitor); }));
}

void make_reasons(Reasons* place, u32 variables, py::handle clauses, py::handle given, py::handle budget) {
  const Literals literals = literals_within(clauses, variables);
  const std::vector<i32> owners = Borrowed<i32>(given).copy();
  released(budget, [&](Monitor& monitor) { new (place) Reasons(variables, literals, owners, monitor); });
}

std::optional<std::vector<u32>> reasons_conflict(Reasons& reasons, const std::vector<u32>& owners, py::handle budget) {
  return released(budget, [&](Monitor& monitor) { return reasons.conflict(owners, monitor); });
}

bool reasons_has_model(Reasons& reasons, const std::vector<u32>& owners, py::handle budget) {
  return released(budget, [&](Monitor& monitor) { return reasons.has_model(owners, monitor); });
}

std::vector<u32> reasons_implied(Reasons& reasons, py::handle budget) {
  return released(budget, [&](Monitor& monitor) { return reasons.implied(monitor); });
}

py::object reasons_violation(Reasons& reasons, py::handle budget) {
  const auto values = released(budget, [&](Monitor& monitor) { return reasons.violation(monitor); });
  return values ? py::object(to_bytes(*values)) : py::none();
}

}  // namespace

void bind_solving(py::module_& module) {
  py::class_<Oracle>(module, "Oracle")
      .def("__init__", &make_oracle)
      .def("has_model", &oracle_has_model)
      .def("classes", &oracle_classes)
      .def("next_models", &oracle_models)
      .def("covering", &oracle_covering)
      .def("unfinished", [](const Oracle& oracle) { return as_tuple(oracle.unfinished); });
  py::class_<Reasons>(module, "Reasons")
      .def("__init__", &make_reasons)
      .def("has_model", &reasons_has_model)
      .def("conflict", &reasons_conflict)
      .def("implied", &reasons_implied)
      .def("violation", &reasons_violation);
  module.def("extend_models", &extend_models);
  module.attr("BOOLEAN") = int(kBoolean);
  module.attr("ONE_HOT") = int(kOneHot);
  module.attr("WANTED") = int(kWanted);
}

}  // namespace treetally
