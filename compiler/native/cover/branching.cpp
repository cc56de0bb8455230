#include "branching.hpp"

#include <tuple>

#include "space.hpp"

namespace treetally {

class CoverSearch::Thread {
 public:
  static constexpr u32 kWidest = Cover::kMostOptions / 64;

  Thread(CoverSearch& search, u32 number)
      : search_(search), number_(number), scratch_(search.cover_.items.size() + 1), costs_(scratch_.size()) {
    const Cover& cover = search.cover_;
    Space<kWidest>& whole = space<kWidest>();
    std::vector<std::vector<u32>> served(cover.conflicts.size());
    for (const std::vector<u32>& item : cover.items) {
      for (u32 option : item) served[option].push_back(u32(whole.items.size()));
      whole.items.emplace_back();
      for (u32 option : item) whole.items.back().flip(option);
    }
    for (u32 option = 0; option < served.size(); ++option) {
      all_.flip(whole.add(option));
      whole.conflicts.back().flip(option);
      for (u32 other : cover.conflicts[option]) whole.conflicts.back().flip(other);
      for (u32 item : served[option]) whole.served.push(item);
      whole.served.close();
    }
    whole.make_lists();
  }

  Statistics counts;

  // Nothing if it has had to pause.
  std::optional<Integer> run(double seconds, Monitor& monitor) {
    pacer_ = Pacer(monitor);
    monitor.ticks_per_unit = tuning::kTicksOfCover;
    deadline_ = monitor.now() + seconds;
    counts = {};
    pauses_ = false;
    factors_.clear(), ends_.clear();
    const Space<kWidest>& whole = space<kWidest>();
    Options<kWidest> left = all_;
    u8* const sizes = sizes_at(0, whole.bytes());
    whole.write_sizes(sizes);
    for (u32 item = 0; item < whole.items.size(); ++item) {
      if (sizes[item] == 0 || (sizes[item] == 1 && !take((whole.items[item] & left).first(), left, sizes)))
        return Integer();
    }
    if (!multiply(left, sizes, 1, false)) return pauses_ ? std::nullopt : std::optional(Integer());
    ends_.push_back(u32(factors_.size()));
    return sum_from(0, 0);
  }

 private:
  // What parts of about one size have been like.
  struct Kind {
    float branches = tuning::kWorthThorough;  // below one, on average
    i32 credit = tuning::kMostSplitCredit;    // for looking whether it falls apart
  };
  struct Recent {
    Key key;
    Integer value;
  };
  struct Step {
    Key key;
    bool is_marked;
  };

  template <u32 kWords>
  Space<kWords>& space() {
    return std::get<Space<kWords>>(spaces_);
  }
  Kind& kind_of(u32 options) { return kinds_[options / 8]; }
  std::atomic<u64>& mark_of(Key key) { return search_.marks_[key.high % std::size(search_.marks_)]; }

  u8* sizes_at(size_t depth, size_t bytes) {
    while (sizes_.size() <= depth) sizes_.emplace_back();
    if (sizes_[depth].size() < bytes) sizes_[depth].resize(bytes);
    return sizes_[depth].data();
  }

  template <u32 kWords>
  bool take(u32 option, Options<kWords>& left, u8* sizes) {
    const Space<kWords>& own = space<kWords>();
    return own.propagate(option, left, sizes, scratch_.data(), [&](u32 chosen) {
      const Integer& leaf = search_.leaves_[own.names[chosen]];
      if (!leaf.is_one()) factors_.push_back(leaf);
    });
  }

  // Appends the value of each part of `left`, the largest last. Returns false if one is 0, or is not known yet.
  template <u32 kWords>
  bool multiply(Options<kWords> left, const u8* sizes, double share, bool may_put_off) {
    if (!left.any()) return counts.progress += share, true;
    Kind& kind = kind_of(left.size());
    Options<kWords> largest = left;
    if (kind.credit > 0 || counts.branches % tuning::kSplitSample == 0) {
      largest = space<kWords>().take_part(left);
      kind.credit = std::clamp(kind.credit + (left.any() ? tuning::kSplitCredit : -1), 0, tuning::kMostSplitCredit);
      counts.splits += left.any();
      while (left.any()) {
        Options<kWords> part = space<kWords>().take_part(left);
        if (part.size() > largest.size()) std::swap(part, largest);
        if (!append(part, sizes, 0, may_put_off)) return counts.progress += pauses_ || puts_off_ ? 0 : share, false;
      }
    }
    return append(largest, sizes, share, may_put_off);
  }

  template <u32 kWords>
  Key key_of(const Options<kWords>& part) {
    const u32* const names = space<kWords>().names.data();
    const Key* const keys = search_.keys_.data();
    Key key;
    if (search_.colours_ == 0) {
      part.each([&](u32 option) { key += keys[names[option]]; });
      return key;
    }
    Key* const classes = classes_.data();
    part.each([&](u32 option) { classes[search_.cover_.colours[names[option]]] += keys[names[option]]; });
    for (u32 colour = 0; colour < search_.colours_; ++colour) key += mixed(std::exchange(classes[colour], {}));
    return key;
  }

  template <u32 kWords>
  bool append(const Options<kWords>& part, const u8* sizes, double share, bool may_put_off) {
    const Key key = key_of(part);
    const u32 size = part.size();
    Recent* const recent = size <= tuning::kSmallPart ? &recent_[key.low % recent_.size()] : nullptr;
    Integer value;
    if (recent && recent->key.low == key.low && recent->key.high == key.high) {
      ++counts.hits, counts.progress += share, value = recent->value;
    } else if (search_.cache_.find(key, value)) {
      ++counts.hits, counts.progress += share;
      if (recent) *recent = {key, value};
    } else if (may_put_off && mark_of(key).load(std::memory_order_relaxed) == key.low) {
      ++counts.put_off, puts_off_ = true;
    } else {
      const u64 before = counts.branches;
      path_.push_back({key, false});
      if ((work_ += tuning::kWorkPerOption * size) > tuning::kWorkBetweenLooks) look_around();
      if (!pauses_) value = branch(part, size, sizes, share);
      if (path_.back().is_marked) mark_of(key).store(0, std::memory_order_relaxed);
      path_.pop_back();
      if (pauses_) return false;
      search_.cache_.store(key, value, tuning::kWorkPerCoverBranch * (counts.branches - before));
      float& usual = kind_of(size).branches;
      usual += (float(counts.branches - before) - usual) / 16;
    }
    if (value.is_zero()) return false;
    factors_.push_back(std::move(value));
    return true;
  }

  template <u32 kWords>
  Integer branch(const Options<kWords>& part, u32 size, const u8* sizes, double share) {
    const Space<kWords>& own = space<kWords>();
    const float usual = kind_of(size).branches;
    if constexpr (kWords > 1) {
      if (size <= 32 * kWords && usual >= tuning::kWorthNarrowing) {
        Space<kWords / 2>& narrower = space<kWords / 2>();
        narrower.narrow(own, part, scratch_.data());
        Options<kWords / 2> all;
        for (u32 option = 0; option < size; ++option) all.flip(option);
        u8* const fewer = sizes_at(2 * path_.size() - 1, narrower.bytes());
        narrower.write_sizes(fewer);
        ++counts.narrowings;
        return branch(all, size, fewer, share);
      }
    }
    const bool has_cubes = own.names.back() >= search_.cover_.first_cube && (own.items.back() & part).any();
    const u32 item = has_cubes
                         ? u32(own.items.size() - 1)
                         : own.choose(part, sizes, usual >= tuning::kWorthThorough, scratch_.data(), costs_.data());
    const size_t first_factor = factors_.size(), first_end = ends_.size();
    u8* const next = sizes_at(2 * path_.size(), own.bytes());
    Options<kWords> pending = own.items[item] & part;
    share /= sizes[item];
    // Threads that took the options in the same order could fall into step, and do the same work at the same time.
    const bool is_backwards = __builtin_parityll(number_ & (path_.back().key.high | 1));
    for (bool may_put_off = true; pending.any() && !pauses_; may_put_off = false) {
      for (Options<kWords> round = pending; round.any() && !pauses_;) {
        const u32 option = is_backwards ? round.last() : round.first();
        const size_t start = factors_.size();
        Options<kWords> left = part;
        round.flip(option);
        std::memcpy(next, sizes, own.bytes());
        ++counts.branches;
        const bool holds = take(option, left, next);
        counts.progress += holds ? 0 : share;
        if (holds && multiply(left, next, share, may_put_off)) {
          ends_.push_back(u32(factors_.size() - first_factor));
        } else {
          factors_.resize(start);
        }
        if (!std::exchange(puts_off_, false)) pending.flip(option);
      }
    }
    return pauses_ ? Integer() : sum_from(first_factor, first_end);
  }

  Integer sum_from(size_t first_factor, size_t first_end) {
    if (ends_.size() == first_end) return Integer();
    const Span<const u32> ends{ends_.data() + first_end, ends_.size() - first_end};
    Integer value = search_.sink_.sum_of_products(factors_.data() + first_factor, ends, pacer_);
    factors_.resize(first_factor), ends_.resize(first_end);
    return value;
  }

  void look_around() {
    pacer_.add(std::exchange(work_, 0));
    pauses_ = search_.done_.load(std::memory_order_relaxed) || (pacer_.now() >= deadline_ && has_gone_on());
    for (size_t i = path_.size(); i-- > 0 && !std::exchange(path_[i].is_marked, true);) {
      mark_of(path_[i].key).store(path_[i].key.low, std::memory_order_relaxed);
    }
    if (search_.cache_.bytes() + search_.sink_.bytes() > search_.bytes_) throw OverBudget();
  }

  // However short the time, a run must get past the way down to where the last one paused.
  bool has_gone_on() const { return counts.branches > 2 * Cover::kMostOptions; }

  CoverSearch& search_;
  const u32 number_;
  Pacer pacer_;
  double deadline_ = 0;
  std::tuple<Space<1>, Space<2>, Space<4>, Space<8>, Space<16>, Space<kWidest>> spaces_;
  Options<kWidest> all_;
  std::vector<std::vector<u8>> sizes_;  // two for each step: after narrowing, and after a choice
  std::vector<Step> path_;
  std::array<Recent, 1 << 13> recent_;
  std::vector<Integer> factors_;  // of the branches on the path, and of their finished siblings
  std::vector<u32> ends_, scratch_;
  std::vector<float> costs_;
  std::vector<Key> classes_{search_.colours_};
  Kind kinds_[Cover::kMostOptions / 8 + 1];
  u64 work_ = 0;
  bool pauses_ = false, puts_off_ = false;
};

// An option of a colouring is known by its item and its leaf, so a key does not say which colour is which. Leaves that
// are stored all differ, and then there would be nothing to gain.
CoverSearch::CoverSearch(Cover cover, Sink& sink, bool uses_colours, u64 cache_bytes, u64 bytes)
    : cover_(std::move(cover)), sink_(sink), bytes_(bytes), cache_(std::min(cache_bytes, bytes / 2)) {
  Monitor unlimited(1, 0, [](double) {});
  Pacer pacer(unlimited);
  for (const Clause& literals : cover_.literals) {
    std::vector<Integer> factors;
    for (Lit lit : literals) factors.push_back(sink.literal(lit));
    keys_.push_back(key_of(leaves_.size()));
    leaves_.push_back(sink.product_of(factors, pacer));
  }
  if (!uses_colours || sink.stores() || cover_.colours.empty()) return;
  colours_ = *std::max_element(cover_.colours.begin(), cover_.colours.end()) + 1;
  for (const std::vector<u32>& item : cover_.items) {
    for (u32 option : item) {
      const Integer& leaf = leaves_[option];
      const auto is_alike = [&](u32 other) { return Integer::add(leaf, leaves_[other], true).is_zero(); };
      keys_[option] = key_of(*std::find_if(item.begin(), item.end(), is_alike));
    }
  }
}

CoverSearch::~CoverSearch() = default;

bool CoverSearch::run(double seconds, Monitor& monitor) {
  std::unique_lock<std::mutex> lock(mutex_);
  std::unique_ptr<Thread> thread = idle_.empty() ? nullptr : std::move(idle_.back());
  if (thread) idle_.pop_back();
  const u32 number = thread ? 0 : threads_++;
  lock.unlock();
  if (!thread) thread = std::make_unique<Thread>(*this, number);
  std::optional<Integer> value = thread->run(seconds, monitor);
  lock.lock();
  if (value && !done_.exchange(true)) result_ = std::move(*value);
  const Statistics& own = thread->counts;
  statistics_.branches += own.branches, statistics_.hits += own.hits, statistics_.splits += own.splits;
  statistics_.narrowings += own.narrowings, statistics_.put_off += own.put_off;
  statistics_.progress = std::max(statistics_.progress, own.progress);
  idle_.push_back(std::move(thread));
  return done_;
}

Integer CoverSearch::result() {
  const std::lock_guard<std::mutex> lock(mutex_);
  if (!done_) throw std::logic_error("the search is not done");
  return result_;
}

CoverSearch::Statistics CoverSearch::statistics() {
  const std::lock_guard<std::mutex> lock(mutex_);
  return statistics_;
}

}  // namespace treetally
