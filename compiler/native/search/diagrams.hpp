// Tables over reachable, merged states, as ordered decision diagrams. methods/merged.py explains the method.
#pragma once

#include "pages.hpp"
#include "sinks.hpp"

namespace treetally {

class Diagrams {
 public:
  // A variable's level in every diagram is its position in the layout. `order` is that of elimination, in which the
  // projected variables are taken first.
  Diagrams(Layout layout, const std::vector<u32>& order, Sink& sink, u64 most_bytes);

  // Works for about so long, and returns whether it is done. Throws OverBudget.
  bool run(double seconds, Monitor& monitor);

  Integer result;
  u64 steps = 0, largest = 0;  // nodes at once
  double progress() const { return double(next_) / double(order_.size()); }

 private:
  using Id = u32;
  static constexpr Id kNothing = 0, kUnit = 1;
  static constexpr u32 kLeaf = kNone;  // in place of a level; then `low` is the place of its value

  struct Node {
    u32 level;
    Id low, high;
  };
  struct Memo {
    Id a, b;
    u32 operation;
    Id result;
  };
  struct Table {
    Id root;
    std::vector<u32> scope;  // levels, in rising order
  };
  struct Pause {};
  enum Operation { kMultiply, kEither, kAdd, kEliminate };

  template <Operation kOperation>
  Id apply(Id a, Id b);
  Id node(u32 level, Id low, Id high);
  Id leaf(Integer value);
  Id add_leaves(Id low, Id high);
  Id clause(std::vector<Lit> literals);
  Id& slot(const Node& node);
  u64 hash(const Node& node) const;
  void rehash(size_t size);
  void file(Table table);
  void eliminate(std::vector<Table>& bucket);
  void collect_garbage();
  void look_around();

  const Layout layout_;
  Sink& sink_;
  const u64 most_bytes_;
  std::vector<u32> order_, ranks_;
  std::vector<std::vector<Table>> buckets_;  // by rank; the last has those without a variable
  size_t next_ = 0, live_ = 0;
  u32 level_ = 0;  // of the variable that is being eliminated
  LargeVector<Node> nodes_;
  LargeVector<Integer> values_;
  u64 value_bytes_ = 0;
  LargeVector<Id> slots_;
  LargeVector<Memo> memos_;
  Pacer pacer_;
  double deadline_ = 0;
};

}  // namespace treetally
