// Finds one solution of a loose cover, by forward checking in vector registers (Haralick and Elliott 1980).
//
// Each item is a lane, with a bit for each of its options. Choosing an option is then one mask over all items, and the
// item to branch on is the least of their keys. An item that has no option left has the least key of all.
#pragma once

#include <numeric>

#include "cover.hpp"
#include "vectors.hpp"

namespace treetally {

template <class Lane>
class PackedCover {
 public:
  typedef Lane Vector __attribute__((vector_size(32), may_alias));
  static constexpr u32 kBits = 8 * sizeof(Lane), kLanes = sizeof(Vector) / sizeof(Lane);
  static constexpr u32 kItemBits = kBits / 2;  // The low half of a key is its item.
  static constexpr Lane kServedKey = Lane(~0u);

  // A state has the options that are left, and then for each item its number, or kServedKey once it is served.
  struct alignas(32) Block {
    Lane lanes[kLanes];
  };
  using State = std::vector<Block>;
  using Solution = std::vector<Block>;  // It has the options that were chosen, and then some that could be added.

  static bool fits(const Cover& cover) {
    const auto is_small = [](const std::vector<u32>& item) { return item.size() <= kBits; };
    return std::all_of(cover.items.begin(), cover.items.end(), is_small) && lanes_of(cover) < 1u << kItemBits &&
           lanes_of(cover) * cover.conflicts.size() <= kMostEffects;
  }

  // Options that are `avoided` are tried last.
  PackedCover(const Cover& cover, const std::vector<u32>& avoided)
      : lanes(lanes_of(cover)),
        blocks((lanes + kLanes - 1) / kLanes),
        whole(2 * blocks),
        preferred(lanes, Lane(~0u)),
        options(lanes * kBits),
        places_(cover.conflicts.size()),
        weights_(blocks),
        effects_(2 * blocks * (places_.size() + 1)) {
    const auto place = [&](u32 option, u32 item, u32 bit) {
      places_[options[item * kBits + bit] = option].push_back({item, Lane(1u << bit)});
      lane(whole.data(), item) |= Lane(1u << bit);
      has_overlaps |= places_[option].size() > 1;
    };
    for (u32 item = 0; item < blocks * kLanes; ++item) {
      lane(whole.data() + blocks, item) = item < cover.items.size() ? Lane(item) : kServedKey;
      for (u32 bit = 0; item < cover.items.size() && bit < cover.items[item].size(); ++bit)
        place(cover.items[item][bit], item, bit);
    }
    for (u32 option = 0, spare = u32(cover.items.size()) * kBits; option < places_.size(); ++option) {
      if (places_[option].empty()) place(option, spare / kBits, spare % kBits), ++spare;
    }
    for (u32 option = 0; option < places_.size(); ++option) {
      Block* const effect = &effects_[2 * blocks * size_t(option + 1)];
      for (u32 other : cover.conflicts[option]) {
        for (const auto [item, bit] : places_[other]) lane(effect, item) |= bit;
      }
      for (const auto [item, bit] : places_[option]) lane(effect + blocks, item) = kServedKey;
    }
    for (u32 option : avoided) {
      for (const auto [item, bit] : places_[option]) preferred[item] &= ~bit;
    }
    weigh(cover);
  }

  static Lane& lane(Block* blocks, u32 item) { return blocks[item / kLanes].lanes[item % kLanes]; }
  static Lane lane(const Block* blocks, u32 item) { return blocks[item / kLanes].lanes[item % kLanes]; }

  bool is_left(const State& state, u32 option) const {
    return lane(state.data(), places_[option][0].item) & places_[option][0].bit;
  }
  bool has(const Solution& solution, u32 option) const {
    return lane(solution.data(), places_[option][0].item) & places_[option][0].bit;
  }
  bool can_add(const Solution& solution, u32 option) const {
    return lane(solution.data() + blocks, places_[option][0].item) & places_[option][0].bit;
  }
  void extend(Solution& solution, u32 option) const {
    const Block* const effect = &effects_[2 * blocks * size_t(option + 1)];
    for (u32 i = 0; i < blocks; ++i)
      reinterpret_cast<Vector&>(solution[blocks + i]) &= ~reinterpret_cast<const Vector&>(effect[i]);
    add(solution, option);
  }
  void add(Solution& solution, u32 option) const {
    for (const auto [item, bit] : places_[option]) lane(solution.data(), item) |= bit;
  }
  void rule_out(Block* state, u32 option) const {
    for (const auto [item, bit] : places_[option]) lane(state, item) &= ~bit;
  }

  // Writes the state after choosing an option, or kNone, and returns the least key.
  template <bool kHasAvx512 = false>
  __attribute__((always_inline)) Lane choose(const Block* from, u32 option, Block* to) const {
    const auto vectors = [](const Block* block) { return reinterpret_cast<const Vector*>(block); };
    const Block* const effect = &effects_[2 * blocks * size_t(u32(option + 1))];
    const Vector *const before = vectors(from), *const change = vectors(effect),
                        *const weight = vectors(weights_.data());
    Vector* const after = reinterpret_cast<Vector*>(to);
    Vector least = ~Vector{};
    for (size_t i = 0, count = blocks; i < count; ++i) {
      const Vector left = before[i] & ~change[i], number = before[count + i] | change[count + i];
      after[i] = left, after[count + i] = number;
      Vector size = left;
      count_bits(size, std::bool_constant<kHasAvx512>());
      // An item with one option comes before all with more, whatever they weigh.
      const Vector key = (size > 1 ? size * weight[i] : size << kItemBits) | number;
      least = key < least ? key : least;
    }
    return least_of(least, std::bool_constant<kHasAvx512>());
  }

  const u32 lanes, blocks;
  State whole;
  std::vector<Lane> preferred;
  std::vector<u32> options;   // by item and bit
  bool has_overlaps = false;  // Some option is in two items.

 private:
  static constexpr double kMostWeight = 15;        // Times the size of an item, it fits in the high half of a key.
  static constexpr size_t kMostEffects = 1 << 21;  // lanes times options

  struct Place {
    u32 item;
    Lane bit;
  };

  // The options that are in no item share some more lanes, which are always served.
  static u32 lanes_of(const Cover& cover) {
    std::vector<u8> is_alone(cover.conflicts.size(), true);
    for (const std::vector<u32>& item : cover.items) {
      for (u32 option : item) is_alone[option] = false;
    }
    return u32(cover.items.size() + (std::count(is_alone.begin(), is_alone.end(), true) + kBits - 1) / kBits);
  }

  // An item weighs the less, the more options of other items its own rule out.
  void weigh(const Cover& cover) {
    std::vector<double> pressures;
    for (u32 item = 0; item < cover.items.size(); ++item) {
      double ruled_out = 1;
      for (u32 option : cover.items[item]) {
        for (u32 other : cover.conflicts[option]) {
          for (const Place& place : places_[other]) ruled_out += place.item != item;
        }
      }
      pressures.push_back(ruled_out / double(cover.items[item].size()));
    }
    const double least = *std::min_element(pressures.begin(), pressures.end());
    for (u32 item = 0; item < pressures.size(); ++item)
      lane(weights_.data(), item) = Lane(u32(std::max(kMostWeight * least / pressures[item], 1.0)) << kItemBits);
  }

  // Each lane becomes the number of its bits.
  __attribute__((always_inline)) static void count_bits(Vector& bits, std::false_type) {
    bits -= bits >> 1 & Lane(0x55555555);
    bits = (bits & Lane(0x33333333)) + (bits >> 2 & Lane(0x33333333));
    bits = ((bits + (bits >> 4)) & Lane(0x0f0f0f0f)) * Lane(0x01010101) >> (kBits - 8);
  }

#ifdef __x86_64__
  TREETALLY_AVX512 static void count_bits(Vector& bits, std::true_type) {
    bits = Vector(kBits == 16 ? _mm256_popcnt_epi16(__m256i(bits)) : _mm256_popcnt_epi32(__m256i(bits)));
  }

  TREETALLY_AVX512 static Lane least_of(const Vector& keys, std::true_type) {
    if (kBits != 16) return least_of(keys, std::false_type());
    const __m128i low = _mm256_castsi256_si128(__m256i(keys)), high = _mm256_extracti128_si256(__m256i(keys), 1);
    return Lane(_mm_cvtsi128_si32(_mm_minpos_epu16(_mm_min_epu16(low, high))));
  }
#endif

  __attribute__((always_inline)) static Lane least_of(const Vector& keys, std::false_type) {
    typedef u64 Words __attribute__((vector_size(32)));
    Vector least = keys;
    const auto fold = [&](const Words& words)
                          __attribute__((always_inline)) { least = Vector(words) < least ? Vector(words) : least; };
    fold(Words{Words(least)[2], Words(least)[3], Words(least)[0], Words(least)[1]});
    fold(Words{Words(least)[1], Words(least)[0], Words(least)[3], Words(least)[2]});
    fold(Words(least) >> 32);
    if (kBits == 16) fold(Words(least) >> 16);
    return least[0];
  }

  std::vector<std::vector<Place>> places_;  // by option
  State weights_, effects_;                 // The effects of no option come first.
};

// One search for a solution, which can pause.
template <class Lane>
class SolutionFinder {
 public:
  using Packed = PackedCover<Lane>;
  enum Outcome { kSolved, kUnsolvable, kPaused };

  explicit SolutionFinder(const Packed& cover)
      : cover_(cover), states_(2 * cover.blocks * size_t(cover.lanes + 2)), path_(cover.lanes + 2) {}

  // The `option` is chosen first, unless it is kNone. The search tries the options of `hint` first.
  void start(const typename Packed::State& state, u32 option, const typename Packed::Solution& hint) {
    std::copy(state.begin(), state.end(), states_.begin());
    solution = hint;
    path_[depth_ = 0] = {0, 0, option};
    is_chosen_ = true;
  }

  // Takes branches from `branches`, until none is left.
  Outcome run(i64& branches) {
    return vectorised_widely([&](auto has_avx512) { return descend<has_avx512>(branches); });
  }

  typename Packed::Solution solution;

 private:
  struct Choice {
    u32 item;
    Lane untried;
    u32 option;
  };

  template <bool kHasAvx512>
  __attribute__((always_inline)) Outcome descend(i64& branches) {
    const size_t stride = 2 * cover_.blocks;
    Choice* choice = &path_[depth_];
    typename Packed::Block* state = &states_[stride * depth_];
    for (i64 left = branches;; --left) {
      if (!std::exchange(is_chosen_, false)) {
        for (; !choice->untried; --choice, state -= stride) {
          if (choice == path_.data()) return branches = left, kUnsolvable;
        }
        if (left <= 0) return depth_ = choice - path_.data(), branches = 0, kPaused;
        if (cover_.has_overlaps && choice->option != kNone) cover_.rule_out(state, choice->option);
        const Lane hinted = choice->untried & Packed::lane(solution.data(), choice->item);
        const Lane preferred = choice->untried & cover_.preferred[choice->item];
        const u32 bit = __builtin_ctz(hinted ? hinted : preferred ? preferred : choice->untried);
        choice->untried ^= Lane(1u << bit);
        choice->option = cover_.options[choice->item * Packed::kBits + bit];
      }
      const Lane key = cover_.template choose<kHasAvx512>(state, choice->option, state + stride);
      if (key >> Packed::kItemBits == 0) continue;
      if (key == Packed::kServedKey) {
        std::fill_n(solution.begin(), cover_.blocks, typename Packed::Block{});
        std::copy_n(state + stride, cover_.blocks, solution.begin() + cover_.blocks);
        for (const Choice* made = path_.data(); made <= choice; ++made) {
          if (made->option != kNone) cover_.add(solution, made->option);
        }
        return branches = left - 1, kSolved;
      }
      const u32 item = key & ((1u << Packed::kItemBits) - 1);
      state += stride;
      *++choice = {item, Packed::lane(state, item), kNone};
    }
  }

  const Packed& cover_;
  typename Packed::State states_;
  std::vector<Choice> path_;
  size_t depth_ = 0;
  bool is_chosen_ = false;
};

}  // namespace treetally
