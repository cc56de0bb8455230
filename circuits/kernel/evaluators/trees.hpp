// Evaluates a tree within the memory that is left: whole, in slices, or in shares of slices on other machines.

// How a share names its ring. The other rings stay on this machine.
template <class Ring> constexpr int kRingNumber = -1;
template <> constexpr int kRingNumber<Reals> = 0;
template <> constexpr int kRingNumber<RealLanes> = 1;
template <> constexpr int kRingNumber<Wides> = 2;
template <> constexpr int kRingNumber<Residues> = 3;

constexpr double kFragmentation = 1.25;  // buffers leave gaps between them

inline Use use_for(const Derive* derive) { return derive ? Use::kDifferentiate : Use::kValue; }

template <class Ring>
struct RemoteJob {
  Ring ring;
  std::vector<u32> primes;
  const typename Ring::T* leaves;
};

// For each job: the value, then with `derive` the derivative by each leaf.
template <class Ring>
std::vector<std::vector<typename Ring::T>> remotely(const Program& program, const Tree& tree, const std::vector<RemoteJob<Ring>>& jobs,
                                                    bool absolute, const Derive* derive, const Remote& remote) {
  using T = typename Ring::T;
  const auto [tasks, memory] = remote.capacity();
  const u64 wanted = (tasks + jobs.size() - 1) / jobs.size();
  const Slicing slicing = choose_slices(program, tree, use_for(derive), double(memory) / sizeof(T) / kFragmentation, double(wanted));
  if (!slicing.fits) throw OverBudget();
  std::vector<i32> axes;
  for (Axis axis : slicing.axes) axes.push_back(axis.id);
  const u64 each = std::min(slicing.count, 4 * wanted);
  std::vector<Share> shares;
  for (const RemoteJob<Ring>& job : jobs) {
    const std::string leaves(reinterpret_cast<const char*>(job.leaves), tree.leaves * sizeof(T));
    for (u64 i = 0; i < each; ++i) {
      shares.push_back({u32(&tree - program.trees.data()), kRingNumber<Ring>, job.primes, absolute, derive != nullptr,
                        derive && derive->parameters, derive && derive->skip_zeros, axes, slicing.count * i / each,
                        slicing.count * (i + 1) / each, leaves});
    }
  }
  const std::vector<std::string> results = remote.run(shares);
  std::vector<T> part(derive ? 1 + tree.leaves : 1);
  std::vector<std::vector<T>> totals(jobs.size(), part);
  for (size_t i = 0; i < shares.size(); ++i) {
    if (results.at(i).size() != part.size() * sizeof(T) + 1) throw Malformed("a worker's result has the wrong length");
    std::memcpy(part.data(), results[i].data(), part.size() * sizeof(T));
    for (size_t j = 0; j < part.size(); ++j) totals[i / each][j] = jobs[i / each].ring.add(totals[i / each][j], part[j]);
    if (results[i].back()) std::feraiseexcept(FE_UNDERFLOW);
  }
  return totals;
}

template <class Ring>
class TreeEvaluator {
 public:
  using T = typename Ring::T;

  // With a team, the blocks of a large table are shared among its threads.
  TreeEvaluator(const Program& program, const Ring& ring, bool absolute, Monitor& monitor, Team* team)
      : program_(program), ring_(ring), absolute_(absolute), monitor_(monitor), tables_(program, ring, absolute, monitor, team) {}

  T value(const Tree& tree, const T* leaves) { return solve(program_, tree, leaves, nullptr, nullptr); }

  // Also writes the derivative by each leaf to `partials`. The program must be prepared for it.
  T differentiate(const Tree& tree, const T* leaves, Derive derive, T* partials) {
    return solve(program_, tree, leaves, &derive, partials);
  }

  // The value of some slices, then with `derive` its derivatives. A slice that is still too large is sliced again.
  std::vector<T> share(const Tree& tree, const Slicing& slicing, u64 first, u64 last, const T* leaves, const Derive* derive) {
    return add_up({program_, tree, slicing, leaves, derive, true}, first, last);
  }

 private:
  struct Sliced {
    const Program& program;
    const Tree& tree;
    const Slicing& slicing;
    const T* leaves;
    const Derive* derive;
    bool again;
  };

  T whole(const Tree& tree, const T* leaves, const Derive* derive, T* partials) {
    return derive ? tables_.differentiate(tree, leaves, *derive, partials) : tables_.value(tree, leaves);
  }

  static T unpack(const std::vector<T>& results, T* partials) {
    std::copy(results.begin() + 1, results.end(), partials);
    return results[0];
  }

  // A variable's weights enter where it is summed out, so evidence on it would spare none of the tables below that.
  std::optional<Conditioned> only_slice(const Program& program, const Tree& tree, const T* leaves, const Derive* derive) const {
    if (kRingNumber<Ring> < 0 || (derive && !derive->skip_zeros) || !is_worth_conditioning(tree)) return std::nullopt;
    std::map<i32, i32> known;
    const auto is_possible = [&](const T& entry) { return !ring_.is_zero(entry); };
    for (const Table& table : tree.tables) {
      if (table.op == kContract || table.shape.axes.size() != 1 || table.shape.entries < 2) continue;
      const T *first = leaves + table.first_leaf, *end = first + table.shape.entries;
      if (std::count_if(first, end, is_possible) == 1) known[table.shape.axes[0].id] = i32(std::find_if(first, end, is_possible) - first);
    }
    return known.empty() ? std::nullopt : condition_on(program, tree, known);
  }

  // The need for memory is only estimated, so a failure is tried again with smaller slices.
  T solve(const Program& program, const Tree& tree, const T* leaves, const Derive* derive, T* partials) {
    if constexpr (kRingNumber<Ring> >= 0 && !std::is_same_v<Ring, Residues>) {
      if (monitor_.remote && tree.terms >= monitor_.remote->least_work) {
        return unpack(remotely<Ring>(program, tree, {{ring_, {}, leaves}}, absolute_, derive, *monitor_.remote)[0], partials);
      }
    }
    if (tree.entries < 4096) return whole(tree, leaves, derive, partials);
    if (const std::optional<Conditioned> only = only_slice(program, tree, leaves, derive)) {
      return unpack(add_up({program, tree, only->slicing, leaves, derive, true}, only->index, only->index + 1), partials);
    }
    for (double margin = kFragmentation;; margin *= 2) {
      const double room = double(monitor_.room() + tables_.bytes()) / sizeof(T) / margin;
      try {
        if (live_entries(tree, use_for(derive)) <= room) return whole(tree, leaves, derive, partials);
        const Slicing slicing = choose_slices(program, tree, use_for(derive), room);
        if (!slicing.fits) break;
        monitor_.expect_more((slicing.terms - tree.terms) * (derive ? 3 : 1));
        return unpack(add_up({program, tree, slicing, leaves, derive, false}, 0, slicing.count), partials);
      } catch (const OverBudget&) {
        if (margin > 8) break;
        tables_.clear();
      }
    }
    throw OverBudget();
  }

  // In halves, so that a term meets no more roundings than in the whole tree.
  std::vector<T> add_up(const Sliced& job, u64 first, u64 last) {
    if (last - first > 1) {
      std::vector<T> sum = add_up(job, first, first + (last - first) / 2);
      const std::vector<T> rest = add_up(job, first + (last - first) / 2, last);
      for (size_t i = 0; i < sum.size(); ++i) sum[i] = ring_.add(sum[i], rest[i]);
      return sum;
    }
    monitor_.advance(0);
    std::vector<T> results(job.derive ? 1 + job.tree.leaves : 1);
    const Slice slice(job.program, job.tree, job.slicing, first);
    if (!slice.program) return results;
    if (job.derive) slice.program->prepare_backward();
    std::vector<T> leaves(slice.sources.size()), partials(job.derive ? leaves.size() : 0);
    slice.for_leaves([&](u64 own, u64 source) { leaves[own] = job.leaves[source]; });
    results[0] = job.again ? solve(*slice.program, slice.tree(), leaves.data(), job.derive, partials.data())
                           : whole(slice.tree(), leaves.data(), job.derive, partials.data());
    if (job.derive) slice.for_leaves([&](u64 own, u64 source) { results[1 + source] = partials[own]; });
    return results;
  }

  const Program& program_;
  const Ring& ring_;
  const bool absolute_;
  Monitor& monitor_;
  TableEvaluator<Ring> tables_;
};

// The raw results, then a byte that says whether they left the range of doubles.
template <class Ring>
std::string evaluate_share_in(const Program& program, const Share& share, const Ring& ring, Monitor& monitor) {
  using T = typename Ring::T;
  const Tree& tree = program.trees.at(share.tree);
  const Slicing slicing = slicing_on(program, tree, share.axes);
  if (share.leaves.size() != tree.leaves * sizeof(T) || share.first >= share.last || share.last > slicing.count) {
    throw Malformed("the share does not fit the circuit");
  }
  std::vector<T> leaves(tree.leaves);
  std::memcpy(leaves.data(), share.leaves.data(), share.leaves.size());
  Team team(monitor);
  const Derive derive{share.parameters, share.skip_zeros};
  reset_range();
  const std::vector<T> results = TreeEvaluator<Ring>(program, ring, share.absolute, monitor, &team)
                                     .share(tree, slicing, share.first, share.last, leaves.data(), share.derive ? &derive : nullptr);
  const bool out_of_range = Ring::kCanLeaveRange && left_range();
  return std::string(reinterpret_cast<const char*>(results.data()), results.size() * sizeof(T)) + char(out_of_range);
}

inline std::string evaluate_share(const Program& program, const Share& share, Monitor& monitor) {
  if (share.ring == kRingNumber<Reals>) return evaluate_share_in(program, share, Reals(), monitor);
  if (share.ring == kRingNumber<RealLanes>) return evaluate_share_in(program, share, RealLanes(), monitor);
  if (share.ring == kRingNumber<Wides>) return evaluate_share_in(program, share, Wides(), monitor);
  if (share.primes.size() != kLanes || std::count(share.primes.begin(), share.primes.end(), 0)) throw Malformed("a share needs eight primes");
  return evaluate_share_in(program, share, Residues(share.primes.data()), monitor);
}
