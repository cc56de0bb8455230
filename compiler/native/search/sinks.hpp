// Where the search sends its gates. One sink stores them. The others evaluate each as it comes and keep only its value,
// which is all that a one-off count needs.
//
// A gate or a value is passed around as an Integer, whose limbs only its sink understands. 0 means that there is no
// model. Several threads may use a sink at once.
#pragma once

#include "components.hpp"
#include "rows.hpp"

namespace treetally {

class Sink {
 public:
  virtual ~Sink() = default;

  // Of the literals and free variables in the cells, and the parts. No part is 0.
  virtual Integer product(const Layout& layout, Span<const Cell> cells, Span<const Integer> parts, Pacer& pacer) = 0;
  virtual Integer sum(const Integer& a, const Integer& b) = 0;  // neither is 0

  virtual Integer literal(Lit lit) = 0;
  // The products, of which there is one at least, end before `factors[end]` for each of `ends`. No factor is 0.
  virtual Integer sum_of_products(const Integer* factors, Span<const u32> ends, Pacer& pacer) = 0;

  Integer product_of(const std::vector<Integer>& factors, Pacer& pacer) {
    const u32 end = u32(factors.size());
    return sum_of_products(factors.data(), {&end, 1}, pacer);
  }
  // Either may be 0.
  void add(Integer& total, const Integer& term) {
    if (!term.is_zero()) total = total.is_zero() ? term : sum(total, term);
  }

  virtual bool stores() const { return false; }
  // Returns false if these tables cannot give the value after all. A sink that stores them needs them to have a model.
  virtual bool tables(const SmallFormula& formula, const TablePlan& plan, RowTables& rows, Integer& value) = 0;
  virtual u64 bytes() { return 0; }
  // A sink that stores gates then finishes its trace. No thread may use it any more.
  virtual void finish(const Integer&) {}
};

// Values are numbers of models.
std::unique_ptr<Sink> counting_sink();

// A positive number or 0, as mantissa * 2^exponent.
using Weight = std::pair<double, i64>;

// `weights` has one for each literal.
std::unique_ptr<Sink> weighing_sink(const std::vector<Weight>& weights);
Weight weight_of(const Integer& value);

// A component that is left to tables.
struct HandOver {
  i32 gate;
  std::vector<u32> variables;
  Literals clauses;  // over its own variables, from 1
  std::vector<u32> order;
};

// A circuit in its own numbering: the literals come first.
class Trace {
 public:
  explicit Trace(u32 variables) : gates(2 * variables, kOne) {}

  Gates gates;
  std::vector<HandOver> tables;

  // Drops the tables that the root does not reach, and notes which gates it does.
  void finish(i32 root);
  i32 root() const { return root_; }
  bool reaches(i32 gate) const { return reached_[gate]; }
  u64 arguments() const { return arguments_; }
  // Copies those gates. `states` has two gates for each variable, and `roots` one for each table.
  i32 emit(const std::vector<i32>& states, const std::vector<i32>& roots, Gates& out, Pacer& pacer) const;

 private:
  std::vector<i32> schedule(i32 first, i32 end) const;

  i32 root_ = kZero;
  u64 arguments_ = 0;
  std::vector<u8> reached_;
};

std::unique_ptr<Sink> storing_sink(Trace& trace);

}  // namespace treetally
