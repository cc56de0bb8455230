// The options of an exact cover as the bits of a few words, and what the search does with sets of them.
//
// A part that has shrunk gets a space of half the width, so the many small parts near the leaves cost a word or two.
#pragma once

#include <cstring>

#include "cover.hpp"
#include "layout.hpp"
#include "packer.hpp"
#include "tuning.hpp"

namespace treetally {

template <u32 kWords>
struct Options {
  u64 words[kWords] = {};

  bool has(u32 option) const { return words[option / 64] >> option % 64 & 1; }
  void flip(u32 option) { words[option / 64] ^= u64(1) << option % 64; }

  Options operator&(const Options& other) const {
    Options both;
    for (u32 w = 0; w < kWords; ++w) both.words[w] = words[w] & other.words[w];
    return both;
  }
  void operator|=(const Options& other) {
    for (u32 w = 0; w < kWords; ++w) words[w] |= other.words[w];
  }
  void operator^=(const Options& other) {
    for (u32 w = 0; w < kWords; ++w) words[w] ^= other.words[w];
  }

  bool any() const {
    u64 all = 0;
    for (u64 word : words) all |= word;
    return all;
  }
  u32 size() const {
    u32 count = 0;
#pragma GCC unroll 8
    for (u64 word : words) count += __builtin_popcountll(word);
    return count;
  }
  u32 first() const {
    u32 w = 0;
    if constexpr (kWords == 2) w = words[0] == 0;
    while (kWords > 2 && w + 1 < kWords && !words[w]) ++w;
    return 64 * w + __builtin_ctzll(words[w]);
  }
  u32 last() const {
    u32 w = kWords - 1;
    while (w > 0 && !words[w]) --w;
    return 64 * w + 63 - __builtin_clzll(words[w]);
  }
  template <class Visit>
  __attribute__((always_inline)) void each(Visit visit) const {
    for (u32 w = 0; w < kWords; ++w) for_bits(words[w], w, visit);
  }
};

// Beside a set of options that are left goes a byte for each item: how many of them it has, or from kServed up if it
// has been served. A large item's byte wraps as it is served, and is back in range once its other options are gone.
// The bytes of one branch are shared by its parts.
constexpr u8 kServed = 128;

// A bit for each of eight bytes that is 2.
inline u64 twos(const u8* bytes) {
  constexpr u64 kOnes = 0x0101010101010101, kLow = 0x7f * kOnes;
  u64 eight;
  std::memcpy(&eight, bytes, 8);
  eight ^= 2 * kOnes;
  return ~(((eight & kLow) + kLow) | eight | kLow) * 0x0002040810204081 >> 56;
}

// A byte for each of the lowest eight bits.
inline u64 spread(u64 bits) { return ((bits & 0x7f) * 0x0002040810204081 & 0x0101010101010101) | (bits & 0x80) << 49; }

template <u32 kWords>
struct Space {
  using Set = Options<kWords>;

  std::vector<Set> conflicts, items;  // an option is in conflict with itself
  Lists<u32> served;                  // by option: its items
  std::vector<u32> names;             // by option: its number in the cover
  // In a wide space, going through a list is quicker than going through all words.
  static constexpr bool kHasLists = kWords >= 4;
  Lists<u32> rivals, members;  // as `conflicts` and `items`
  bool has_rivals = false;     // unless the conflicts are dense

  size_t bytes() const { return items.size() / 8 * 8 + 8; }  // for the items' sizes

  void clear() { conflicts.clear(), items.clear(), served.clear(), names.clear(), rivals.clear(), members.clear(); }

  // Returns its number.
  u32 add(u32 name) {
    conflicts.emplace_back();
    names.push_back(name);
    return u32(names.size() - 1);
  }

  void make_lists() {
    for (const Set& own : items) own.each([&](u32 option) { members.push(option); }), members.close();
    size_t total = 0;
    for (const Set& own : conflicts) total += own.size();
    if (!(has_rivals = total < tuning::kRivalsPerWord * kWords * conflicts.size())) return;
    for (const Set& own : conflicts) own.each([&](u32 option) { rivals.push(option); }), rivals.close();
  }

  // The one option that an item has left, or kNone.
  u32 last_of(u32 item, const Set& left) const {
    u32 found = kNone;
    if constexpr (kHasLists) {
      for (u32 option : members[item]) found &= option | (u32(left.has(option)) - 1);
    } else if (const Set own = items[item] & left; own.any()) {
      found = own.first();
    }
    return found;
  }

  void write_sizes(u8* sizes) const {
    std::fill_n(sizes, bytes(), kServed);
    for (size_t item = 0; item < items.size(); ++item) sizes[item] = u8(items[item].size());
  }

  // Chooses an option, and then each that an item is left with. Returns false if one is left with none.
  template <class Chosen>
  bool propagate(u32 option, Set& left, u8* sizes, u32* queue, Chosen chosen) const {
    Set before = left;
    const auto take = [&](u32 own) __attribute__((always_inline)) {
      left ^= conflicts[own] & left;
      before.flip(own);
      chosen(own);
      for (u32 item : served[own]) sizes[item] += kServed;
    };
    take(option);
    for (u32 *head = queue, *tail = queue;;) {
      before ^= left;
      before.each([&](u32 lost) {
        for (u32 item : served[lost]) tail += --sizes[*tail = item] == 1;
      });
      if (head == tail) return true;
      for (before = left; head < tail; ++head) {
        if (sizes[*head] >= kServed) continue;
        if ((option = last_of(*head, left)) == kNone) return false;
        take(option);
      }
    }
  }

  // Takes one connected part out of `left`.
  Set take_part(Set& left) const {
    Set part, fresh;
    for (fresh.flip(left.first()); fresh.any();) {
      part |= fresh;
      left ^= fresh;
      if (!left.any()) break;
      Set reached;
      fresh.each([&](u32 option) { reached |= conflicts[option]; });
      fresh = reached & left;
    }
    return part;
  }

  // The item to branch on. A branch is taken to cost the inverse of what its option rules out, where the options of
  // items with only two weigh most, since losing one forces the other. Only those items compete, unless `thorough`.
  u32 choose(const Set& part, const u8* sizes, bool thorough, u32* candidates, float* costs) const {
    u32* last = candidates;
    Set in_pairs;
    for (u32 start = 0; start < items.size(); start += 64) {
      u64 pairs = 0;
      for (u32 i = 0; i < 64 && start + i < items.size(); i += 8) pairs |= twos(sizes + start + i) << i;
      for_bits(pairs, start / 64, [&](u32 item) {
        const Set own = items[*last = item] & part;
        in_pairs |= own;
        last += own.any();
      });
    }
    if ((thorough |= last == candidates)) {
      last = candidates;
      for (u32 item = 0; item < items.size(); ++item) last += (items[*last = item] & part).any();
    }
    for (const u32* item = candidates; item < last; ++item) costs[*item] = 0;
    u8 weights[64 * kWords];
    for (u32 i = 0; kHasLists && has_rivals && i < names.size(); i += 8) {
      const u64 eight =
          spread(part.words[i / 64] >> i % 64) + tuning::kPairWeight * spread(in_pairs.words[i / 64] >> i % 64);
      std::memcpy(weights + i, &eight, 8);
    }
    (thorough ? part : in_pairs).each([&](u32 option) {
      u32 effect = 0;
      if (kHasLists && has_rivals) {
        for (u32 other : rivals[option]) effect += weights[other];
      } else {
        const Set lost = conflicts[option] & part;
        effect = lost.size() + tuning::kPairWeight * (lost & in_pairs).size();
      }
      const Span<const u32> own = served[option];
      const u32 inside = sizes[own[0]] + 2 * tuning::kPairWeight * (sizes[own[0]] == 2);
      const float cost = 1 / float(i32(effect - inside + 2));
      for (u32 item : own) costs[item] += cost;
    });
    u64 best = ~u64(0);
    for (const u32* item = candidates; item < last; ++item) {
      u32 bits;  // positive floats are in the order of their bits
      std::memcpy(&bits, &costs[*item], sizeof bits);
      best = std::min(best, u64(bits) << 32 | *item);
    }
    return u32(best);
  }

  // Becomes a part of a wider space. The array is scratch.
  template <u32 kWider>
  void narrow(const Space<kWider>& wider, const Options<kWider>& part, u32* item_numbers) {
    clear();
    std::fill_n(item_numbers, wider.items.size(), kNone);
    part.each([&](u32 option) {
      const u32 own = add(wider.names[option]);
      for (u32 item : wider.served[option]) {
        if (item_numbers[item] == kNone) item_numbers[item] = u32(items.size()), items.emplace_back();
        items[item_numbers[item]].flip(own);
        served.push(item_numbers[item]);
      }
      served.close();
    });
    for (u32 w = 0, start = 0; w < kWider; start += __builtin_popcountll(part.words[w++])) {
      if (!part.words[w]) continue;
      const Packer pack(part.words[w]);
      const bool spills = start % 64 + __builtin_popcountll(part.words[w]) > 64;
      Set* own = conflicts.data();
      part.each([&](u32 option) {
        const u64 bits = pack(wider.conflicts[option].words[w]);
        u64* const words = (own++)->words + start / 64;
        words[0] |= bits << start % 64;
        if (kWords > 1 && spills) words[1] |= bits >> (64 - start % 64);
      });
    }
    if (kHasLists) make_lists();
  }
};

}  // namespace treetally
