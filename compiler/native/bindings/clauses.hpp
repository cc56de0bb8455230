// Clauses at the border with Python, and the parts that the module is made of.
#pragma once

#include "binding.hpp"
#include "formula.hpp"

namespace treetally {

inline Literals literals_within(py::handle buffer, u32 variables) {
  Literals literals = Borrowed<i32>(buffer).copy();
  for (i64 literal : literals) {
    if (std::abs(literal) > i64(variables)) throw py::value_error("a literal is out of range");
  }
  return literals;
}

void bind_solving(py::module_& module);
void bind_graphs(py::module_& module);
void bind_netlists(py::module_& module);
void bind_searches(py::module_& module);
void bind_tables(py::module_& module);

// It has a byte for each variable, or is empty.
inline std::vector<u8> model_within(py::handle bytes, size_t variables) {
  std::vector<u8> model = Borrowed<u8>(bytes).copy();
  const bool are_bits = std::all_of(model.begin(), model.end(), [](u8 value) { return value <= 1; });
  if (!are_bits || (!model.empty() && model.size() != variables))
    throw py::value_error("a model needs a bit for each variable");
  return model;
}

}  // namespace treetally
