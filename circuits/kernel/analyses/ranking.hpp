// Lists the terms of a circuit of gates by their scores, or all those that pass a limit on score and size.
//
// A pass in the max-plus semiring gives each gate the best score of its terms. A partial term then knows its best
// completion exactly, so the best-first search never leaves a partial term unfinished, and each term costs one walk
// down (Huang and Chiang 2005). Unlike there, the alternatives wait in one heap, not in a heap for each gate. With a
// stack in its place the terms come in no order, and the memory stays that of one term.
#pragma once

#include "program.hpp"
#include "wides.hpp"

namespace treetally {

class Ranking {
 public:
  struct Limits {
    double least_score;
    u32 most_inputs;
  };
  struct Term {
    double score;
    Wides::T weight;
    std::vector<u32> inputs;
  };

  // A term's score is the sum of its inputs' scores, where minus infinity rules an input out.
  Ranking(const Program& gates, Span<const double> scores, const std::vector<Wides::T>& weights, Limits,
          bool best_first, Monitor&);

  // Returns false once there are no more.
  bool next(Term&, Monitor&, Pacer&);
  // The weight of the terms that the limits have ruled out so far.
  Wides::T left_out{};

 private:
  struct Summary {  // of a node's terms
    double best;
    u32 fewest;
    Wides::T weight;
  };
  struct Cell {  // in a list whose tail is shared
    u32 node, next;
    Wides::T weight;  // of all the terms of the list's nodes together
  };
  struct Partial {
    double best;
    u32 fewest;
    u32 chosen, pending;  // lists of inputs and of gates
    u32 node;             // It is yet to be put on one of them.
    u32 cells;            // So many were in use when it was made.

    bool operator<(const Partial& other) const { return best != other.best ? best < other.best : cells < other.cells; }
  };

  bool admit(const Partial&);
  void wait(const Partial&);
  void push(u32 node, Partial&);
  bool complete(Partial&, Pacer&);

  const Program& program_;
  const Limits limits_;
  const bool best_first_;
  std::vector<Summary> summaries_;
  std::vector<Cell> cells_{{0, 0, {1, 0}}};  // The first one ends every list.
  std::vector<Partial> waiting_;
};

}  // namespace treetally
