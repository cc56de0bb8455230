// Draws a block of models at once, as KUS does (Sharma, Gupta, Roy and Meel 2018): each node is visited once, and a sum
// shares out the samples that have reached it. Unlike there, a set of samples is a bit mask, so a product costs the
// same for the whole block as for one, and a sum tosses 64 coins with a few random words.
#include <cmath>
#include <limits>
#include <utility>

#include "analyses.hpp"

namespace treetally {
namespace {

constexpr size_t kMaskWords = 8, kSamplesAtOnce = 64 * kMaskWords;
constexpr double kManyEntries = 1 << 24, kTooManyEntries = 1 << 28, kManyTrees = 8;

struct Samples {
  u64 words[kMaskWords];

  void operator|=(const Samples& other) {
    for (size_t i = 0; i < kMaskWords; ++i) words[i] |= other.words[i];
  }

  size_t count() const {
    size_t count = 0;
    for (u64 word : words) count += __builtin_popcountll(word);
    return count;
  }

  template <class Visit>
  void each(Visit visit) const {
    for (size_t i = 0; i < kMaskWords; ++i) {
      for (u64 bits = words[i]; bits; bits &= bits - 1) visit(64 * i + __builtin_ctzll(bits));
    }
  }
};

class BlockSampler {
 public:
  BlockSampler(const Program& program, const Weighed& weighed, Monitor& monitor)
      : program_(program),
        weighed_(weighed),
        monitor_(monitor),
        pacer_(monitor),
        reservation_(monitor, 4 * u64(program.size()) + sizeof(Samples) * program.states),
        slots_(program.size(), kNone),
        states_(program.states) {}

  void draw(size_t count, RandomBits random) {
    random_ = random;
    std::fill(states_.begin(), states_.end(), Samples{});
    Samples all{};
    for (size_t i = 0; i < count; ++i) all.words[i / 64] |= u64(1) << i % 64;
    reach(program_.root(), all);
    for (u32 node = program_.size(); node-- > program_.inputs;) {
      if (slots_[node] == kNone) continue;
      const Samples samples = masks_[slots_[node]];
      spare_.push_back(std::exchange(slots_[node], kNone));
      const Span<const i32> args = program_.args(node);
      pacer_.add(16 * args.size);
      if (program_.op(node) == kProduct) {
        for (i32 child : args) reach(child, samples);
      } else if (program_.op(node) == kSum) {
        weights_.clear();
        for (i32 child : args) weights_.push_back(weighed_.values[child]);
        share_out(samples, [&](size_t term, const Samples& own) { reach(args[term], own); });
      } else if (program_.op(node) == kContract) {
        descend(*program_.tree_at(node), samples);
      }
    }
  }

  template <class Item>
  void write(const Offsets& offsets, size_t count, Item* rows) {
    const size_t width = offsets.size() - 1, packed = sizeof(Item) == 1 ? width / 8 * 8 : 0;
    static const Samples kNobody{};
    // Whether eight variables have state 1 in eight samples is a square of bits, and a shift picks one sample's.
    for (size_t start = 0; start < packed; start += 256) {
      const u8* masks[256];
      const size_t stretch = std::min<size_t>(256, packed - start);
      for (size_t i = 0, v = start; i < stretch; ++i, ++v) {
        masks[i] = reinterpret_cast<const u8*>(offsets[v + 1] - offsets[v] > 1 ? &states_[offsets[v] + 1] : &kNobody);
      }
      for (size_t row = 0; row < count; row += 8) {
        for (size_t i = 0; i < stretch; i += 8) {
          u64 square = 0;
          for (size_t j = 0; j < 8; ++j) square |= u64(masks[i + j][row / 8]) << 8 * j;
          for (size_t j = 0; j < std::min<size_t>(8, count - row); ++j) {
            const u64 bytes = square >> j & 0x0101010101010101;
            std::memcpy(rows + (row + j) * width + start + i, &bytes, 8);
          }
        }
      }
      pacer_.add(stretch * count / 4);
    }
    for (size_t v = 0; v < width; ++v) {
      for (u32 state = v < packed ? 2 : 0; state < offsets[v + 1] - offsets[v]; ++state) {
        states_[offsets[v] + state].each([&](size_t row) { rows[row * width + v] = Item(state); });
      }
    }
  }

 private:
  struct Reached {
    u64 entry;
    Samples samples;
  };

  struct Slot {
    u64 round = 0;
    u32 at = 0;
  };

  void reach(u32 node, const Samples& samples) {
    if (node < program_.inputs) {
      if (node < program_.states) states_[node] |= samples;
    } else if (slots_[node] != kNone) {
      masks_[slots_[node]] |= samples;
    } else {
      if (spare_.empty()) {
        reservation_.grow(2 * sizeof(Samples));
        spare_.push_back(u32(masks_.size()));
        masks_.emplace_back();
      }
      masks_[slots_[node] = spare_.back()] = samples;
      spare_.pop_back();
    }
  }

  // The tables are walked in the reverse of their order, which makes the lists of those that wait a stack.
  void descend(const Tree& tree, const Samples& samples) {
    const std::unique_ptr<Weighed> again = weighed_.of_tree(tree, monitor_);
    const std::vector<View<Wides::T>>& views =
        again ? again->tables[0] : weighed_.tables[&tree - program_.trees.data()];
    waiting_.assign(1, {0, samples});
    starts_.assign(1, 0);
    for (size_t position = tree.tables.size(); position-- > 0;) {
      const Table& table = tree.tables[position];
      if (table.op != kContract) continue;
      const size_t operands = table.operands.size();
      terms_.bind(program_, tree, table);
      ++round_;
      for (size_t at = starts_.back(); at < waiting_.size(); ++at) {
        weights_.clear();
        entries_.clear();
        terms_.each(waiting_[at].entry, views.data(), pacer_, [&](const u64* entries, Wides::T weight) {
          weights_.push_back(weight);
          for (size_t i = 0; i < operands; ++i) entries_.push_back(entries[i]);
          return true;
        });
        share_out(waiting_[at].samples, [&](size_t term, const Samples& own) {
          for (size_t i = 0; i < operands; ++i)
            pass(tree.tables[table.operands[i]], i, entries_[term * operands + i], own);
        });
      }
      waiting_.resize(starts_.back());
      starts_.pop_back();
      for (u32 last = 0;;) {
        size_t next = operands;
        for (size_t i = 0; i < operands; ++i) {
          const u32 own = table.operands[i];
          if (own >= last && tree.tables[own].op == kContract && (next == operands || own < table.operands[next]))
            next = i;
        }
        if (next == operands) break;
        last = table.operands[next] + 1;
        starts_.push_back(waiting_.size());
        waiting_.insert(waiting_.end(), passed_[next].begin(), passed_[next].end());
        passed_[next].clear();
      }
    }
  }

  void pass(const Table& operand, size_t role, u64 entry, const Samples& samples) {
    if (operand.op != kContract) return reach(program_.leaf_gate(operand, entry), samples);
    std::vector<Reached>& list = passed_[role];
    for (u64 hash = entry * 0x9e3779b97f4a7c15 >> 40;; ++hash) {
      Slot& slot = seen_[role][hash % (4 * kSamplesAtOnce)];
      if (slot.round != round_) {
        slot = {round_, u32(list.size())};
        return list.push_back({entry, samples});
      }
      if (list[slot.at].entry == entry) return list[slot.at].samples |= samples;
    }
  }

  // Calls give(term, samples) for each term that some of the samples choose, in proportion to `weights_`.
  template <class Give>
  void share_out(Samples left, Give give) {
    const size_t terms = weights_.size();
    if (terms == 1) return give(0, left);
    i64 level = std::numeric_limits<i64>::min();
    for (Wides::T weight : weights_) level = weight.mantissa != 0 ? std::max(level, weight.level) : level;
    tails_.assign(terms + 1, 0);
    const auto scaled = [&](Wides::T weight) {
      return weight.level == level ? weight.mantissa : weight.level == level - 1 ? weight.mantissa * 0x1p-512 : 0;
    };
    for (size_t i = terms; i-- > 0;) tails_[i] = tails_[i + 1] + scaled(weights_[i]);
    const size_t count = left.count();
    if (count < 12 * terms) {
      if (shares_.size() < terms) shares_.resize(terms);
      chosen_.clear();
      left.each([&](size_t sample) {
        const double goal = random_.fraction() * tails_[0];
        const auto beyond = std::partition_point(tails_.begin() + 1, tails_.end(), [&](double x) { return x > goal; });
        const size_t term = beyond - tails_.begin() - 1;
        if (!std::exchange(shares_[term].first, true)) chosen_.push_back(term);
        shares_[term].second.words[sample / 64] |= u64(1) << sample % 64;
      });
      for (size_t term : chosen_) give(term, std::exchange(shares_[term], {}).second);
      return;
    }
    for (size_t term = 0, rest = count; rest > 0; ++term) {
      const double own = scaled(weights_[term]), others = tails_[term + 1];
      if (own == 0) continue;
      if (others == 0) return give(term, left);
      const u64 chance = u64(std::min(own, others) / tails_[term] * 0x1p64);
      Samples taken;
      for (size_t i = 0; i < kMaskWords; ++i) {
        taken.words[i] = toss(left.words[i], chance) ^ (own > others ? left.words[i] : 0);
        left.words[i] ^= taken.words[i];
      }
      if (const size_t given = taken.count()) {
        rest -= given;
        give(term, taken);
      }
    }
  }

  // Keeps each bit with this chance in 2^64: each draws a number digit by digit, until it differs from the chance.
  u64 toss(u64 undecided, u64 chance) {
    u64 kept = 0;
    for (; undecided && chance; chance <<= 1) {
      const u64 differing = random_() & undecided;
      kept |= differing & u64(i64(chance) >> 63);
      undecided ^= differing;
    }
    return kept;
  }

  const Program& program_;
  const Weighed& weighed_;
  Monitor& monitor_;
  Pacer pacer_;
  Reservation reservation_;
  RandomBits random_{0, 0};
  std::vector<u32> slots_, spare_;  // the mask of each gate that has been reached and not yet left
  std::vector<Samples> masks_, states_;

  Terms terms_;
  std::vector<Reached> waiting_, passed_[kMaxOperands];
  std::vector<size_t> starts_;
  std::vector<std::array<Slot, 4 * kSamplesAtOnce>> seen_{kMaxOperands};
  u64 round_ = 0;

  std::vector<Wides::T> weights_;
  std::vector<u64> entries_;
  std::vector<double> tails_;
  std::vector<std::pair<bool, Samples>> shares_;
  std::vector<size_t> chosen_;
};

}  // namespace

bool samples_reach_few_trees(const Program& program, size_t count) {
  double entries = 0, largest = 0;
  for (const Tree& tree : program.trees) entries += tree.entries, largest = std::max(largest, tree.entries);
  const bool are_many = entries > std::max(kManyEntries, kManyTrees * largest);
  return are_many && (count <= 4 * kSamplesAtOnce || entries > kTooManyEntries);
}

void sample_models(const Program& program, const Weighed& weighed, const Offsets& offsets, u64 seed, size_t count,
                   void* rows, size_t item_size, Monitor& monitor) {
  const Reservation reservation(monitor, weighed.bytes);
  std::atomic<size_t> next{0};
  const auto work = [&](int) {
    std::optional<BlockSampler> sampler;
    for (size_t first; (first = next.fetch_add(kSamplesAtOnce)) < count;) {
      const size_t own = std::min(kSamplesAtOnce, count - first), at = first * (offsets.size() - 1);
      if (!sampler) sampler.emplace(program, weighed, monitor);
      sampler->draw(own, RandomBits(seed, first));
      item_size == 1 ? sampler->write(offsets, own, static_cast<u8*>(rows) + at)
                     : sampler->write(offsets, own, static_cast<i32*>(rows) + at);
    }
  };
  monitor.expect(0);
  count > kSamplesAtOnce&& double(count) * program.arguments() > 2e6 ? Team(monitor).run(work) : work(0);
}

}  // namespace treetally
