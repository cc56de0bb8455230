// The state of a search as plain data, which any thread can take up.
#pragma once

#include <memory>

#include "components.hpp"
#include "integer.hpp"

namespace treetally {

struct Job;

// Where a branch that another thread has taken meets its sibling.
struct Join {
  bool done = false;
  Integer value;
  std::shared_ptr<Job> parked;
};

// A component that is being compiled. Its branch's parts, cells and pending components lie on the job's stacks.
struct Frame {
  Piece piece;
  Lit decision = kNone;  // none for the whole formula
  bool second = false;
  Integer first;  // the first branch, once it is done
  size_t parts = 0, cells = 0, pieces = 0, words = 0;
  u32 level = 0, trail = 0;  // of the solver, before the decision
  u64 started = 0;
  double estimate = 0;  // of its tables, if they were considered
  double share = 1;     // of the attempt's tree
  std::shared_ptr<Join> join;
};

struct Job {
  enum Step { kOpen, kContinue, kFail, kCollect, kAsk };

  Step step = kOpen;  // what the last frame does next
  std::vector<Frame> frames;
  size_t sure = 0;   // so many frames are known to have a model
  double share = 0;  // of the tree, that the last branch stands for and has not handed down
  std::vector<Piece> pieces;
  std::vector<Integer> parts;
  std::vector<Cell> cells;
  std::vector<u64> words;
  std::shared_ptr<Join> parent;  // null for the job that has the root
  // While it waits:
  std::vector<Lit> trail;
  std::vector<u8> model;
  u64 work = 0;
};

}  // namespace treetally
