// Eliminates variable after variable from tables that are decision diagrams. methods/merged.py explains the method.
#pragma once

#include <queue>

#include "algebra.hpp"
#include "reordering.hpp"

namespace treetally {

class Diagrams {
 public:
  enum Rule { kGuided, kFewestVariables, kFewestNodes };

  // Each diagram starts with its variables in the order of the layout. The projected variables are eliminated first.
  // Apart from that the rule chooses the next one, and kGuided follows `order`.
  Diagrams(Layout layout, Rule rule, const std::vector<u32>& order, Sink& sink, u64 most_bytes, Monitor& monitor);

  // Works for about so long, and returns whether it is done. Throws OverBudget.
  bool run(double seconds, Monitor& monitor);

  Integer result;
  u64 largest = 0, siftings = 0, conformed = 0;  // The first is the most nodes of one diagram.
  u64 steps() const { return algebra_.steps + reorderer_.steps; }
  double progress() const { return double(eliminated_) / layout_.variables; }

 private:
  struct Table {
    std::vector<u32> scope;
    std::vector<Lit> clause;  // A clause becomes a diagram only once its bucket is opened.
    Diagram diagram;
    size_t size = 0;
    size_t sifted_size = 0;  // This is its size after it was last sifted, or that of the tables which it was made from.
    std::vector<u32> unsifted;
  };

  bool step();
  u64 priority(u32 variable);
  void open_bucket();
  void sift(Table& table);
  void join();
  void join_within_limits();
  void consider_sifting(Table& table);
  void file(Table table);
  u64 bytes_of(const Table& table) const;

  const Layout layout_;
  const Rule rule_;
  Sink& sink_;
  const u64 most_bytes_;
  Pacer pacer_;
  DiagramAlgebra algebra_;
  Reorderer reorderer_;
  std::vector<u32> ranks_;
  std::vector<Table> tables_, bucket_;     // A table that has left `tables_` has no scope there.
  std::vector<std::vector<u32>> filed_;    // By variable, these are the tables that have it or had it.
  std::vector<u32> uses_;                  // By variable, so many of those are left.
  std::vector<u64> priorities_, visited_;  // The priority of a variable that is gone is kGone.
  std::priority_queue<std::pair<u64, u32>, std::vector<std::pair<u64, u32>>, std::greater<>> queue_;
  std::vector<u32> touched_, leaving_;
  std::vector<u8> leaves_out_;
  std::vector<Integer> constants_;
  u64 visit_ = 0, bytes_ = 0;
  size_t most_nodes_;
  u32 eliminated_ = 0;
  double growth_, overrun_ = 0;
  bool has_no_model_ = false;
};

}  // namespace treetally
