// Guesses a model of a component that has only projected variables, by the solver's phases and unit propagation.
//
// Most such components have a model that needs no backtracking. The solver would find it too, but it propagates through
// the whole formula, of which blocking has left only a small part.
#pragma once

#include "components.hpp"
#include "tuning.hpp"

namespace treetally {

class Guesser {
 public:
  u64 work = 0, guessed = 0;

  // Returns true if it has met a model. False says nothing. Where most guesses fail, it seldom tries.
  bool has_model(const Layout& layout, const Piece& piece, const std::vector<u64>& stack,
                 const std::vector<u8>& phase) {
    if (credit_ == 0 && ++skipped_ % tuning::kGuessSample != 0) return false;
    free_.resize(layout.variable_words), open_.resize(layout.clause_words);
    std::copy_n(&stack[piece.start], piece.words, &free_[piece.first_word]);
    std::copy_n(stack.data() + piece.start + piece.words, piece.clause_words, &open_[piece.first_clause_word]);
    bool holds = true;
    for (u32 w = piece.first_word; w < piece.first_word + piece.words; ++w) {
      while (holds && free_[w]) {
        const u32 v = 64 * w + __builtin_ctzll(free_[w]);
        const Lit saved = 2 * v + phase[layout.names[v]];
        holds = propagates(layout, meets(layout.satisfies[saved], open_.data()) ? saved : saved ^ 1);
      }
      free_[w] = 0;
    }
    std::fill_n(&open_[piece.first_clause_word], piece.clause_words, 0);
    credit_ = std::clamp(credit_ + (holds ? 1 : -1), 0, tuning::kMostGuessCredit);
    return guessed += holds, holds;
  }

 private:
  void assign(const Layout& layout, Lit lit) {
    free_[lit / 128] ^= u64(1) << lit / 2 % 64;
    for (const Bits& bits : layout.satisfies[lit]) open_[bits.word] &= ~bits.mask;
    assigned_.push_back(lit);
    work += 4 + 2 * layout.satisfies[lit].size;
  }

  // Returns false if a clause has become false. In an open clause, every literal that is not free is false.
  bool propagates(const Layout& layout, Lit decision) {
    assigned_.clear();
    assign(layout, decision);
    for (size_t next = 0; next < assigned_.size(); ++next) {
      for (const Bits& bits : layout.satisfies[assigned_[next] ^ 1]) {
        for (u64 left = bits.mask; (left &= open_[bits.word]); left &= left - 1) {
          const u32 clause = 64 * bits.word + __builtin_ctzll(left);
          u32 count = 0;
          for (const Bits& some : layout.members[clause]) count += __builtin_popcountll(some.mask & free_[some.word]);
          work += 2 + layout.members[clause].size;
          if (count == 0) return false;
          if (count > 1) continue;
          Lit sum = 0;
          for (Lit lit : layout.literals[clause]) sum += (free_[lit / 128] >> lit / 2 % 64 & 1) * lit;
          assign(layout, sum);
        }
      }
    }
    return true;
  }

  std::vector<u64> free_, open_;  // These are variables and clauses. Both are zero between calls.
  std::vector<Lit> assigned_;
  i32 credit_ = tuning::kMostGuessCredit;
  u64 skipped_ = 0;
};

}  // namespace treetally
