#include "bit_table.hpp"

#include <cstring>

#include "packer.hpp"
#include "vectors.hpp"

namespace treetally {
namespace {

struct Operand {
  const BitTable::Block* blocks;  // It is null at the end of a clause.
  bool is_true;
};

inline __attribute__((always_inline)) void falsify(const std::vector<Operand>& operands, const BitTable::Column& valid,
                                                   BitTable::Column& rows) {
  constexpr int kVectors = BitTable::kBlockWords / 4;
  for (size_t block = 0; block < valid.size(); ++block) {
    const FourWords* const all = reinterpret_cast<const FourWords*>(&valid[block]);
    FourWords* const some = reinterpret_cast<FourWords*>(&rows[block]);
#pragma GCC unroll 8
    for (int i = 0; i < kVectors; ++i) some[i] = FourWords{};
    for (const Operand *operand = operands.data(), *const end = operand + operands.size(); operand < end; ++operand) {
      FourWords left[kVectors];
#pragma GCC unroll 8
      for (int i = 0; i < kVectors; ++i) left[i] = all[i];
      for (; operand->blocks; ++operand) {
        const FourWords* const column = reinterpret_cast<const FourWords*>(operand->blocks + block);
        const FourWords sign = FourWords{} - u64(operand->is_true);
#pragma GCC unroll 8
        for (int i = 0; i < kVectors; ++i) left[i] &= column[i] ^ sign;
      }
#pragma GCC unroll 8
      for (int i = 0; i < kVectors; ++i) some[i] |= left[i];
    }
  }
}

// The bits of one word that are gathered, and where they go.
struct Move {
  u64 mask;
  u32 from, to;
  u8 shift;
  bool fills;
};

template <class Extract>
inline __attribute__((always_inline)) void move_bits(const std::vector<Move>& moves, u64* words, Extract extract) {
  u64 pending = 0;
  for (const Move& move : moves) {
    const u64 bits = extract(move, words[move.from]);
    words[move.to] = pending |= bits << move.shift;
    pending ^= (pending ^ bits >> 1 >> (63 - move.shift)) & -u64(move.fills);
  }
}

#ifdef __x86_64__
__attribute__((target("bmi2"))) void move_by_bmi2(const std::vector<Move>& moves, u64* words) {
  move_bits(moves, words, [](const Move& move, u64 word) __attribute__((always_inline)) {
    asm("pext %1, %0, %0" : "+r"(word) : "rm"(move.mask));
    return word;
  });
}
#endif

}  // namespace

BitTable::BitTable(size_t names) : valid(1), columns_(names) {
  std::fill_n(words_of(valid), kBlockWords, 0);
  words_of(valid)[0] = 1;
}

size_t BitTable::ones(const Column& column) {
  size_t count = 0;
  for (const Block& block : column) {
    for (u64 word : block.words) count += __builtin_popcountll(word);
  }
  return count;
}

const std::vector<u32>& BitTable::names() {
  names_.erase(std::remove_if(names_.begin(), names_.end(), [&](u32 name) { return columns_[name].empty(); }),
               names_.end());
  return names_;
}

BitTable::Column BitTable::blank() {
  Column column;
  if (!spare_.empty()) column = std::move(spare_.back()), spare_.pop_back();
  column.resize(valid.size());
  return column;
}

void BitTable::add(u32 name, Column column) {
  columns_[name] = std::move(column), ++held_;
  names_.push_back(name);
}

void BitTable::drop(u32 name) {
  constexpr size_t kMostSpare = 8;
  Column column = std::exchange(columns_[name], {});
  if (spare_.size() < kMostSpare) spare_.push_back(std::move(column));
  --held_;
}

void BitTable::falsifying(const std::vector<Lit>& clauses, Column& rows) {
  static thread_local std::vector<Operand> operands;
  operands.clear();
  for (Lit lit : clauses) operands.push_back({lit == kNone ? nullptr : columns_[lit / 2].data(), bool(lit & 1)});
  rows.resize(valid.size());
  work += (operands.size() + 2) * (2 + 3 * valid.size());
  vectorised([&] { falsify(operands, valid, rows); });
}

// Moves `count` rows of each column, and ends the table after them.
void BitTable::gather(const Column& rows, size_t first_word, size_t count) {
  std::vector<Move> moves;
  size_t place = 64 * first_word;
  const auto add_move = [&](u64 mask, size_t word) {
    const size_t start = std::exchange(place, place + __builtin_popcountll(mask));
    moves.push_back({mask, u32(word), u32(start / 64), u8(start % 64), place / 64 > start / 64});
  };
  for (size_t word = 0; word < kBlockWords * rows.size(); ++word) {
    if (words_of(rows)[word]) add_move(words_of(rows)[word], word);
  }
  if (place % 64) add_move(0, 0);  // It writes what the last one has left over.
  const size_t blocks = std::max<size_t>((place + 64 * kBlockWords - 1) / (64 * kBlockWords), 1);
  std::vector<Packer> packers;
  for (u32 name : names()) {
    Column& column = columns_[name];
    if (blocks > column.size()) column.resize(blocks);
#ifdef __x86_64__
    if (loop_instructions != Instructions::kPortable) {
      move_by_bmi2(moves, words_of(column));
      column.resize(blocks);
      continue;
    }
#endif
    while (packers.size() < moves.size()) packers.emplace_back(moves[packers.size()].mask);
    move_bits(moves, words_of(column), [&](const Move& move, u64 word) { return packers[&move - moves.data()](word); });
    column.resize(blocks);
  }
  work += (held_ + 4) * (8 + moves.size());
  valid.resize(blocks);
  for (size_t word = first_word; word < words(); ++word, count -= std::min<size_t>(count, 64))
    words_of(valid)[word] = count < 64 ? (u64(1) << count) - 1 : ~u64(0);
}

size_t BitTable::copy_rows(const Column& rows) {
  size_t used = words();
  while (used > 0 && !words_of(valid)[used - 1]) --used;
  const size_t count = ones(rows);
  if (2 * count < 64 * used) return gather(rows, used, count), used;
  const size_t blocks = (2 * used + kBlockWords - 1) / kBlockWords;
  for (u32 name : names()) {
    columns_[name].resize(blocks);
    std::memcpy(words_of(columns_[name]) + used, words_of(columns_[name]), 8 * used);
  }
  work += held_ * (8 + used / 4);
  valid.resize(blocks);
  std::fill(std::copy_n(words_of(rows), used, words_of(valid) + used), words_of(valid) + words(), 0);
  return used;
}

void BitTable::compact() { gather(valid, 0, ones(valid)); }

void BitTable::transpose(const std::vector<u32>& names, size_t rows, size_t first, size_t length,
                         std::vector<u64>& keys) {
  FourWords square[64];
  for (size_t row = 0; row < rows; row += 256) {
    for (size_t start = 0; start < names.size(); start += 64) {
      for (size_t i = 0; i < 64; ++i) {
        if (start + i >= names.size()) square[i] = FourWords{};
        if (start + i < names.size()) std::memcpy(&square[i], words_of(columns_[names[start + i]]) + row / 64, 32);
      }
      vectorised([&] { mirror(square); });
      for (size_t i = 0; i < 256 && row + i < rows; ++i)
        keys[(row + i) * length + first + start / 64] = square[i % 64][i / 64];
    }
  }
}

}  // namespace treetally
