// What both extension modules share at the border with Python.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include <algorithm>
#include <cfenv>

#include "builder.hpp"
#include "integer.hpp"

namespace treetally {

namespace py = nanobind;

// A contiguous Python buffer of T, held for as long as this lives. None is an empty one.
template <class T>
class Borrowed {
 public:
  explicit Borrowed(py::handle object, bool writable = false) {
    if (object.is_none()) return;
    if (PyObject_GetBuffer(object.ptr(), &view_, PyBUF_C_CONTIGUOUS | (writable ? PyBUF_WRITABLE : 0)) != 0) {
      throw py::python_error();
    }
    if (view_.itemsize == sizeof(T) || (view_.itemsize == 1 && view_.len % sizeof(T) == 0)) return;
    PyBuffer_Release(&view_);
    throw py::type_error("a buffer has the wrong item size");
  }
  Borrowed(const Borrowed&) = delete;
  ~Borrowed() {
    if (view_.obj) PyBuffer_Release(&view_);
  }

  T* data() const { return static_cast<T*>(view_.buf); }
  size_t size() const { return size_t(view_.len) / sizeof(T); }
  T& operator[](size_t i) const { return data()[i]; }
  T* begin() const { return data(); }
  T* end() const { return data() + size(); }
  Span<const T> span() const { return {data(), size()}; }
  std::vector<T> copy() const { return {begin(), end()}; }

 private:
  Py_buffer view_{};
};

// The items are a vector or a span.
template <class Items>
py::object as_bytes(const Items& items) {
  const size_t size = (items.end() - items.begin()) * sizeof(items[0]);
  const char* data = size == 0 ? "" : reinterpret_cast<const char*>(&items[0]);
  return py::steal(PyMemoryView_FromMemory(const_cast<char*>(data), size, PyBUF_READ));
}

inline py::bytes to_bytes(std::string_view text) { return py::bytes(text.data(), text.size()); }
inline std::string_view view_of(const py::bytes& text) { return {text.c_str(), text.size()}; }

// An array.array with the given type code.
template <class Items>
py::object to_array(const char* code, const Items& items) {
  py::object result = py::module_::import_("array").attr("array")(code);
  result.attr("frombytes")(as_bytes(items));
  return result;
}

inline py::object from_integer(const Integer& number) {
  py::object size = py::int_(number.size() ? number.limbs()[0] : 0);
  if (number.size() > 1) {
    size = size.attr("from_bytes")(py::bytes(reinterpret_cast<const char*>(number.limbs()), 8 * number.size()), "little");
  }
  return number.negative() ? -size : size;
}

// Weights and the factors of so many cases, none of them negative, for a circuit that does not subtract.
inline void require_monotone(const Program& program, const Borrowed<double>& weights, const Borrowed<i64>& exponents,
                             const Borrowed<double>& factors, size_t cases = 1) {
  const auto negative = [](double x) { return x < 0; };
  if (weights.size() != program.inputs || (exponents.data() && exponents.size() != program.inputs) ||
      factors.size() != cases * program.states) {
    throw py::value_error("a buffer has the wrong length");
  }
  if (program.is_signed || std::any_of(weights.begin(), weights.end(), negative) ||
      std::any_of(factors.begin(), factors.end(), negative)) {
    throw py::value_error("this needs a monotone circuit");
  }
}

// Takes the GIL. The floating-point flags are kept, since they tell an evaluator of underflow and NumPy clears them.
class InPython {
 public:
  InPython() { std::fegetexceptflag(&flags_, FE_ALL_EXCEPT); }
  ~InPython() { std::fesetexceptflag(&flags_, FE_ALL_EXCEPT); }

 private:
  std::fexcept_t flags_;
  py::gil_scoped_acquire gil_;
};

// Polls a circuits.base.limits.Budget, and Ctrl-C, from code that has released the GIL.
inline Monitor::Poll poller(py::handle budget) {
  return [budget](double fraction) {
    const InPython held;
    if (PyErr_CheckSignals() != 0) throw py::python_error();
    budget.attr("check")(fraction);
  };
}

// A flag that Python sets and that native code reads without the GIL.
struct Flag {
  std::atomic<bool> value{false};
};

class BudgetMonitor : public Monitor {
 public:
  explicit BudgetMonitor(py::handle budget)
      : Monitor(py::cast<int>(budget.attr("threads")), py::cast<u64>(budget.attr("room")()), poller(budget)) {
    if (const py::object flag = budget.attr("cancelled"); !flag.is_none()) stop = &py::cast<Flag&>(flag).value;
    if (const py::object clock = budget.attr("work_clock"); !clock.is_none()) {
      count_on(&py::cast<WorkClock&>(clock));
      work_clock()->ticks += kTicksPerCall;
    }
  }

 private:
  static constexpr u64 kTicksPerCall = 20000;  // This stands for the Python around a call, which counts nothing itself.
};

// Runs work(monitor) without the GIL.
template <class Work>
auto released(py::handle budget, Work work) {
  BudgetMonitor monitor(budget);
  py::gil_scoped_release release;
  return work(monitor);
}

// Gates for a circuits.core.nodes.Builder to take.
inline Gates gates_for(py::handle builder) {
  const i32 one = py::cast<i32>(builder.attr("node")(kOne));
  return Gates(i32(py::len(builder)), one);
}

inline void hand_over(Gates& gates, py::handle builder) {
  const u64 before = py::len(py::object(builder.attr("nodes").attr("args")));
  if (before + gates.args.size() > 0x7f000000) throw OverBudget();
  for (u32& end : gates.ends) end += u32(before);
  builder.attr("extend")(as_bytes(gates.ops), as_bytes(gates.ends), as_bytes(gates.args));
}

inline void prepare_module() {
  py::set_leak_warnings(false);
  py::register_exception_translator([](const std::exception_ptr& error, void*) {
    try {
      std::rethrow_exception(error);
    } catch (const OverBudget& over) {
      PyErr_SetString(PyExc_MemoryError, over.what());
    }
  });
}

}  // namespace treetally
