// Multiplies diagrams, and takes variables out of them. The leaves are values of a sink.
//
// An operation goes down the levels and numbers the pairs of nodes that it reaches. It then comes up again, and merges
// the nodes that have turned out equal.
#pragma once

#include "diagram.hpp"
#include "sinks.hpp"

namespace treetally {

class DiagramAlgebra {
 public:
  // A variable is its position in the layout.
  DiagramAlgebra(const Layout& layout, Sink& sink, Pacer& pacer);

  u64 steps = 0;

  Diagram unit() const { return {{}, {Integer(), unit_}}; }
  Diagram clause(std::vector<Lit> literals) const;
  // It is the unit, with a level for the variable, so that the variable can be summed out of it.
  Diagram either_state(u32 variable) const { return {{{variable, {{0, 0}, {1, 1}}}}, {Integer(), unit_}}; }

  // Returns the product without the variables that `leaves_out` flags. A counted one is summed out. A projected one is
  // quantified, for which all leaves must be the unit. The shared variables must come in one order in both diagrams.
  // Throws TooManyNodes.
  Diagram product(const Diagram& a, const Diagram& b, const std::vector<u8>& leaves_out, size_t most_nodes);

 private:
  using Levels = Span<const DiagramLevel>;

  template <class Number>
  Diagram descend(Levels a, Levels b, std::vector<NodePair>& pairs, Number number);
  std::vector<u32> reduce(Diagram& diagram, const std::vector<u8>* leaves_out);
  std::vector<u32> merge_leaves(std::vector<Integer>& leaves);
  std::vector<u32> take_out(Diagram& diagram, size_t level);
  Integer times(const Integer& a, const Integer& b);
  Integer sum_over(u32 variable, NodePair leaves, const std::vector<Integer>& values);
  void spend(size_t nodes);

  const Layout& layout_;
  Sink& sink_;
  Pacer& pacer_;
  const Integer unit_;
  PairNumbers numbers_{pacer_};
  size_t most_nodes_ = 0;
};

}  // namespace treetally
