// treetally.circuits._kernel: evaluation of circuits. _kernel.pyi describes it.
#include <cmath>

#include "binding.hpp"
#include "decisions.hpp"
#include "instructions.hpp"
#include "recount.hpp"
#include "slices.hpp"

namespace treetally {

void bind_analyses(py::module_& module);
void bind_semirings(py::module_& module);
void bind_exchange(py::module_& module);
void bind_watchdog(py::module_& module);

const Engine& chosen_engine() {
  const Instructions instructions = chosen_instructions();
  contracts_with_avx512.store(instructions == Instructions::kAvx512, std::memory_order_relaxed);
  return instructions == Instructions::kPortable ? portable_engine() : *avx2_engine();
}

namespace {

Integer to_integer(py::handle number) {
  int overflow = 0;
  const long long small = PyLong_AsLongLongAndOverflow(number.ptr(), &overflow);
  if (small == -1 && PyErr_Occurred()) throw py::python_error();
  if (!overflow && small >= 0) return Integer(u64(small));
  const py::object size = number.attr("__abs__")();
  std::vector<u64> limbs(py::cast<size_t>(size.attr("bit_length")()) / 64 + 1);
  const py::object bytes = size.attr("to_bytes")(8 * limbs.size(), "little");
  std::memcpy(limbs.data(), PyBytes_AsString(bytes.ptr()), 8 * limbs.size());
  return Integer(limbs.data(), u32(limbs.size()), overflow <= 0);
}

struct Circuit : Program {
  using Program::Program;
  Recounter recounter{*this};
};

template <class Own>
auto fields(Own& s) {
  return std::tie(s.tree, s.ring, s.primes, s.absolute, s.derive, s.parameters, s.skip_zeros, s.axes, s.first, s.last);
}

// Lets the monitor send trees to the budget's circuits.evaluation.cluster.Cluster, if it has one.
void connect(Monitor& monitor, const Circuit& program, py::handle budget) {
  if (budget.attr("cluster").is_none()) return;
  const auto capacity = [budget] {
    const InPython held;
    return py::cast<std::pair<u64, u64>>(budget.attr("cluster").attr("capacity")(budget));
  };
  const auto run = [budget, &program](const std::vector<Share>& shares) {
    const InPython held;
    py::list listed;
    for (const Share& share : shares) listed.append(py::make_tuple(fields(share), to_bytes(share.leaves)));
    const py::object self = py::cast(program, py::rv_policy::reference);
    std::vector<std::string> results;
    for (py::handle result : budget.attr("cluster").attr("shares")(self, listed, budget)) results.emplace_back(view_of(py::cast<py::bytes>(result)));
    return results;
  };
  monitor.remote = {py::cast<double>(budget.attr("cluster").attr("least_work")), capacity, run};
}

py::bytes share(const Circuit& program, const py::tuple& given, py::handle budget) {
  Share own;
  fields(own) = py::cast<std::tuple<u32, int, std::vector<u32>, bool, bool, bool, bool, std::vector<i32>, u64, u64>>(given[0]);
  own.leaves = view_of(py::cast<py::bytes>(given[1]));
  const Engine& chosen = chosen_engine();
  return to_bytes(released(budget, [&](Monitor& monitor) { return chosen.share(program, own, monitor); }));
}

std::pair<u64, double> slicing(const Circuit& program, double room, double at_least) {
  u64 count = 1;
  double work = program.work;
  for (const Tree& tree : program.trees) {
    const Slicing own = choose_slices(program, tree, Use::kValue, room, at_least);
    count = std::max(count, own.count);
    work += !own.fits ? HUGE_VAL : own.count > 1 ? own.terms - tree.terms : 0;
  }
  return {count, work / program.work};
}

py::tuple definition(const Circuit& program) {
  const auto& [ops, starts, args] = program.definition();
  return py::make_tuple(program.states, program.inputs, to_array("B", ops), to_array("I", starts), to_array("i", args));
}

size_t outputs_for(const Program& program, int goal) {
  return goal == kValue ? 0 : goal == kMarginals ? program.states : program.inputs;
}

bool floats(const Circuit& program, py::handle weights, py::handle exponents, py::handle factors, int goal,
            bool negative, bool absolute, py::handle mantissas_out, py::handle exponents_out, py::handle budget) {
  const Borrowed<double> w(weights), f(factors), mantissas(mantissas_out, true);
  const Borrowed<i64> e(exponents), powers(exponents_out, true);
  const size_t each = 1 + outputs_for(program, goal), cases = mantissas.size() / each;
  const bool scales_parameters = program.inputs > program.states && cases > 0 && f.size() == cases * program.inputs;
  if (w.size() != program.inputs || (!exponents.is_none() && e.size() != w.size()) ||
      mantissas.size() != cases * each || powers.size() != mantissas.size() ||
      (!factors.is_none() && !scales_parameters && f.size() != cases * program.states)) {
    throw py::value_error("a buffer has the wrong length");
  }
  const FloatJob job{w.data(), e.data(), f.data(), cases, Goal(goal), negative, absolute, {mantissas.data(), powers.data()},
                     {mantissas.data() + cases, powers.data() + cases}, scales_parameters};
  const Engine& chosen = chosen_engine();
  BudgetMonitor monitor(budget);
  connect(monitor, program, budget);
  py::gil_scoped_release released;
  return chosen.floats(program, job, monitor);
}

py::object count(Circuit& circuit, const py::list& excluded, py::handle budget) {
  std::vector<u32> inputs;
  for (py::handle input : excluded) {
    if (inputs.emplace_back(py::cast<u32>(input)) >= circuit.inputs) throw py::value_error("there is no such input");
  }
  const Engine& chosen = chosen_engine();
  BudgetMonitor monitor(budget);
  connect(monitor, circuit, budget);
  std::optional<Integer> value;
  {
    py::gil_scoped_release released;
    // Where tables dominate, the counts without evidence would cost as much as this query and save little.
    // A long tree's count may well be too long to keep, which would show only once it has been found.
    const auto is_long = [](const Tree& tree) { return tree.leaves > 32768; };
    const bool keeps = inputs.empty() ? std::none_of(circuit.trees.begin(), circuit.trees.end(), is_long)
                                      : circuit.work < 1e7 + 20 * circuit.arguments();
    if (keeps) value = circuit.recounter.count(inputs, chosen, monitor);
    if (!value) {
      std::vector<Integer> weights(circuit.inputs, Integer(1)), derivatives;
      for (u32 input : inputs) weights[input] = Integer();
      value = chosen.exact(circuit, std::move(weights), kValue, derivatives, monitor);
    }
  }
  return from_integer(*value);
}

py::tuple exact(const Circuit& program, py::handle weights, const py::list& excluded, int goal, py::handle budget) {
  std::vector<Integer> inputs, derivatives;
  if (weights.is_none()) {
    inputs.assign(program.inputs, Integer(1));
  } else {
    for (py::handle weight : weights) inputs.push_back(to_integer(weight));
  }
  if (inputs.size() != program.inputs) throw py::value_error("there must be one weight for each input");
  for (py::handle input : excluded) inputs.at(py::cast<size_t>(input)) = Integer();
  const Engine& chosen = chosen_engine();
  BudgetMonitor monitor(budget);
  connect(monitor, program, budget);
  Integer value;
  {
    py::gil_scoped_release released;
    value = chosen.exact(program, std::move(inputs), Goal(goal), derivatives, monitor);
  }
  py::list listed;
  for (const Integer& derivative : derivatives) listed.append(from_integer(derivative));
  return py::make_tuple(from_integer(value), listed);
}

void require_states(const Program& program, const Chosen& chosen) {
  for (const auto& [first, size] : chosen) {
    if (!size || u64(first) + size > program.states) throw py::value_error("there is no such variable");
  }
}

std::vector<std::pair<double, i64>> joint(const Circuit& program, py::handle weights, py::handle exponents, py::handle factors,
                                          const Chosen& chosen, double most_work, py::handle budget) {
  const Borrowed<double> w(weights), f(factors);
  const Borrowed<i64> e(exponents);
  require_monotone(program, w, e, f);
  require_states(program, chosen);
  return released(budget, [&](Monitor& monitor) -> std::vector<std::pair<double, i64>> {
    if (chosen.size() > Combinations::kMostChosen) return {};
    Pacer pacer(monitor);
    const Combinations combinations(program, chosen, pacer);
    try {
      if (combinations.work <= most_work) return chosen_engine().joint(program, {w.data(), e.data(), f.data()}, combinations, monitor);
    } catch (const OverBudget&) {
    } catch (const Malformed&) {  // a table would be too large
    }
    return {};
  });
}

py::object deciding(const Circuit& program, const Chosen& chosen, py::handle budget) {
  require_states(program, chosen);
  return to_array("B", released(budget, [&](Monitor& monitor) { return sums_deciding(program, chosen, monitor); }));
}

double trace(const Circuit& program, py::handle weights, py::handle exponents, py::handle factors, size_t count,
             py::handle seed, py::handle maximised_gates, py::handle maximised_axes, py::handle chosen_out, py::handle budget) {
  const Borrowed<double> w(weights), f(factors);
  const Borrowed<i64> e(exponents);
  const Borrowed<u8> gates(maximised_gates), axes(maximised_axes), chosen(chosen_out, true);
  require_monotone(program, w, e, f);
  if (chosen.size() != count * program.states || (gates.size() && gates.size() != program.size())) {
    throw py::value_error("a buffer has the wrong length");
  }
  const TraceJob job{w.data(), e.data(), f.data(), seed.is_none(), seed.is_none() ? 0 : py::cast<u64>(seed), count,
                     chosen.data(), gates.span(), axes.span()};
  BudgetMonitor monitor(budget);
  py::gil_scoped_release released;
  return trace_models(program, job, monitor);
}

// Building these dicts takes Python longer than the kernel takes to find a small network's marginals.
void fill_by_state(const py::list& listing, const py::list& values, py::dict out) {
  size_t next = 0;
  for (py::handle entry : listing) {
    const py::tuple variable = py::cast<py::tuple>(entry);
    py::dict own;
    for (py::handle state : py::cast<py::tuple>(variable[1])) own[state] = values[next++];
    out[variable[0]] = own;
  }
}

// While the program holds Python's arrays, they refuse to change their length.
void make_program(Circuit* self, u32 states, u32 inputs, py::handle ops, py::handle starts, py::handle args) {
  const auto arrays = std::make_shared<std::tuple<Borrowed<u8>, Borrowed<u32>, Borrowed<i32>>>(ops, starts, args);
  const auto& [held_ops, held_starts, held_args] = *arrays;
  py::gil_scoped_release released;
  new (self) Circuit(states, inputs, held_ops.span(), held_starts.span(), held_args.span(), arrays);
}

}  // namespace

NB_MODULE(_kernel, module) {
  prepare_module();
  py::exception<Malformed>(module, "Malformed");
  py::class_<Flag>(module, "Flag")
      .def(py::init<>())
      .def("set", [](Flag& flag) { flag.value = true; })
      .def("__bool__", [](const Flag& flag) { return flag.value.load(); });
  py::class_<WorkClock>(module, "WorkClock")
      .def(py::init<>())
      .def("seconds", &WorkClock::seconds)
      .def("add", &WorkClock::add);
  module.def("instruction_set", [] { return kInstructionNames[int(chosen_instructions())]; });
  module.def("fill_by_state", &fill_by_state);
  py::class_<Program>(module, "Validated");
  const auto some = py::arg();
  const auto maybe = py::arg().none();
  bind_analyses(module);
  bind_semirings(module);
  bind_exchange(module);
  bind_watchdog(module);
  py::class_<Circuit, Program>(module, "Program", py::is_weak_referenceable())
      .def("__init__", &make_program)
      .def_ro("work", &Program::work)
      .def_ro("gates", &Program::gates)
      .def_ro("peak", &Program::peak)
      .def_ro("roundings", &Program::roundings)
      .def_ro("signed", &Program::is_signed)
      .def("definition", &definition)
      .def("__reduce__", [](py::handle self) { return py::make_tuple(self.type(), definition(py::cast<const Circuit&>(self))); })
      .def("slicing", &slicing, py::arg("room"), py::arg("at_least") = 1)
      .def("share", &share)
      .def("floats", &floats, some, maybe, maybe, some, some, some, some, some, some)
      .def("trace", &trace, some, maybe, some, some, maybe, some, some, some, some)
      .def("joint", &joint, some, maybe, some, some, some, some)
      .def("sums_deciding", &deciding)
      .def("count", &count)
      .def("exact", &exact, maybe, some, some, some);
}

}  // namespace treetally
