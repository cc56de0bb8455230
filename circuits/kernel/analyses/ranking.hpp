// Lists the terms of a circuit by their scores, or all those that pass a limit on score and size.
//
// A pass in which the maximum takes the place of the sum gives each gate and each entry of a table the best score of
// its terms. A partial term then knows its best completion exactly, so the best-first search never leaves one
// unfinished, and each term costs one walk down (Huang and Chiang 2005). Unlike there, the alternatives wait in one
// heap, not in a heap for each gate. With a stack in its place the terms come in no order, and the memory stays that of
// one term.
//
// A score is a product of Wides. Their levels add as whole numbers do, so with mantissas of 1 this is the max-plus
// semiring, and it is exact.
#pragma once

#include <queue>

#include "engine.hpp"
#include "terms.hpp"

namespace treetally {

class Ranking {
 public:
  struct Limits {
    Wides::T least_score;
    u32 most_inputs;  // Anything but kNone needs the weights.
    u64 most_terms;   // If it is not 0, the terms come best first, and only so many will be asked for.
  };
  struct Term {
    Wides::T score, weight;
    std::vector<u32> inputs;
  };

  // Only a circuit of gates alone may have `weights` for its inputs, beside the scores that gave the maxima.
  Ranking(const Program&, std::unique_ptr<Weighed> maxima, const std::vector<Wides::T>& weights, Limits, Monitor&);

  // Returns false once there are no more.
  bool next(Term&, Monitor&, Pacer&);
  // The weight of the terms that the limits on score and size have ruled out so far.
  Wides::T left_out{};

 private:
  struct Summary {  // of a node's terms
    u32 fewest;     // inputs
    Wides::T weight;
  };
  struct Cell {      // in a list whose tail is shared
    u32 tree, node;  // kNone and a gate or an input, or a tree and the position of a table
    u32 next;
    u64 entry;
    Wides::T weight;  // of all the terms of the list's nodes together
  };
  struct Option {  // It is a child of a sum, or a term of an entry.
    Wides::T score;
    u64 entries[kMaxOperands];
  };
  struct Partial {
    Wides::T best;
    u32 fewest;
    u32 chosen, pending;  // lists of inputs, and of what is yet to be walked down from
    u32 option;           // It is to be taken at the first pending cell.
    u32 cells;            // So many were in use when it was made.

    bool operator<(const Partial& other) const { return Wides::less(best, other.best); }
  };
  struct Better {
    bool operator()(Wides::T a, Wides::T b) const { return Wides::less(b, a); }
  };

  void summarise(const std::vector<Wides::T>& weights, Monitor&);
  bool admits(const Partial&, u32 pending, u32 node);
  void wait(const Partial&);
  void push(u32 tree, u32 node, u64 entry, Partial&);
  void list_options(const Cell&, Pacer&);
  bool choose(Partial&);
  bool complete(Partial&, Pacer&);

  const Program& program_;
  const std::unique_ptr<Weighed> maxima_;
  const Limits limits_;
  std::vector<Summary> summaries_;
  std::vector<Cell> cells_{{kNone, 0, 0, 0, {1, 0}}};  // The first one ends every list.
  std::vector<Partial> waiting_;
  std::priority_queue<Wides::T, std::vector<Wides::T>, Better> bar_;  // the scores of the best terms in sight
  std::vector<Option> options_;
  Terms terms_;
};

}  // namespace treetally
