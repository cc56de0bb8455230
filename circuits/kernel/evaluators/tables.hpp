// Evaluates a tree of tables, and differentiates it by its leaves.
//
// A table is freed as soon as its consumer is done (Slivovsky and Szeider 2020, section 4). The reverse pass needs the
// tables again: where they are too many to keep, it keeps those between segments and recomputes a segment at a time.

struct Derive {
  bool parameters = false;  // also by the leaves that hold parameters alone
  bool skip_zeros = false;  // a derivative by an entry whose value is 0 may be left 0
};

// A ring whose addition depends on the table overloads this.
template <class Ring>
void enter(const Ring&, const Table&) {}

template <class Ring>
class TableEvaluator {
 public:
  using T = typename Ring::T;

  // With a team, the blocks of a large table are shared among its threads.
  TableEvaluator(const Program& program, const Ring& ring, bool absolute, Monitor& monitor, Team* team)
      : ring_(ring), absolute_(absolute), monitor_(monitor), team_(team), pool_(program.pools, monitor),
        contractor_(ring, absolute, monitor) {}

  u64 bytes() const { return pool_->bytes(); }

  // Gives all memory back.
  void clear() {
    values_.clear();
    adjoints_.clear();
    pool_->clear();
  }

  T value(const Tree& tree, const T* leaves) {
    compute_first(tree, leaves, tree.tables.size());
    return finish();
  }

  // The entries of the root's only operand.
  void below_root(const Tree& tree, const T* leaves, T* out) {
    const size_t last = tree.tables.size() - 2;
    compute_first(tree, leaves, last + 1);
    for (u64 i = 0; i < tree.tables[last].shape.entries; ++i) out[i] = values_[last].view.entry(i);
    drop(values_[last]);
  }

  // The entries of a piece's last table, where each of its inputs is 1 at the entry given and 0 elsewhere.
  void piece(const Tree& tree, const Piece& piece, const T* leaves, const std::vector<u64>& ones, T* out) {
    start(tree, leaves);
    for (size_t i = 0; i < ones.size(); ++i) {
      const Shape& shape = tree.tables[piece.inputs[i]].shape;
      Stored& input = values_[piece.inputs[i]] = {{}, pool_->take(shape.entries * sizeof(T))};
      T* const data = static_cast<T*>(input.buffer.data);
      std::fill_n(data, shape.entries, T{});
      data[ones[i]] = ring_.one();
      input.view = {data, nullptr, shape.block};
    }
    for (u32 i : piece.tables) {
      compute(i);
      for (u32 operand : tree.tables[i].operands) drop(values_[operand]);
    }
    const u32 last = piece.tables.back();
    for (u64 i = 0; i < tree.tables[last].shape.entries; ++i) out[i] = values_[last].view.entry(i);
    drop(values_[last]);
  }

  // Every table of the tree. They last as long as the evaluator.
  std::vector<View<T>> keep_all(const Tree& tree, const T* leaves) {
    start(tree, leaves);
    pool_->expect(tree.entries * sizeof(T) / 2);
    std::vector<View<T>> views;
    for (u32 i = 0; i < tree.tables.size(); ++i) {
      compute(i);
      views.push_back(values_[i].view);
      values_[i].buffer = {};
    }
    return views;
  }

  // Also writes the derivative by each leaf to `partials`. The program must be prepared for it.
  T differentiate(const Tree& tree, const T* leaves, Derive derive, T* partials) {
    start(tree, leaves);
    cut_segments();
    const u32 count = u32(tree.tables.size());
    for (size_t segment = 0; segment + 1 < segments_.size(); ++segment) {
      for (u32 i = segments_[segment]; i < segments_[segment + 1]; ++i) {
        compute(i);
        if (segments_[segment + 1] == count) continue;
        for (u32 operand : tree.tables[i].operands) {
          if (operand >= segments_[segment]) drop(values_[operand]);
        }
      }
    }
    const T value = finish(), one = ring_.one();
    adjoints_.resize(std::max<size_t>(adjoints_.size(), count));
    adjoints_[count - 1].view = {&one, nullptr, 1, true};
    for (size_t segment = segments_.size() - 1; segment-- > 0;) {
      const u32 first = segments_[segment], last = segments_[segment + 1];
      for (u32 i = first; i < last && last < count; ++i) {
        if (tree.tables[i].consumer < last) compute(i);
      }
      for (u32 i = last; i-- > first;) {
        if (derive.parameters || tree.tables[i].on_variables) reverse(i, derive, partials);
        for (u32 operand : tree.tables[i].operands) drop(values_[operand]);
      }
    }
    return value;
  }

 private:
  // Sharing a contraction moves its tables between cores, which takes longer than adding up a few doubles.
  static constexpr u64 kSharedTerms = std::is_same_v<T, double> ? 1 << 17 : 1 << 15, kChunkTerms = 1 << 13;

  struct Stored {
    View<T> view;
    Buffer buffer;
  };

  void start(const Tree& tree, const T* leaves) {
    tree_ = &tree;
    leaves_ = leaves;
    values_.resize(std::max(values_.size(), tree.tables.size()));
  }

  void compute_first(const Tree& tree, const T* leaves, size_t count) {
    start(tree, leaves);
    pool_->expect(tree.peak * sizeof(T));
    for (u32 i = 0; i < count; ++i) {
      compute(i);
      for (u32 operand : tree.tables[i].operands) drop(values_[operand]);
    }
  }

  T finish() {
    Stored& root = values_[tree_->tables.size() - 1];
    const T value = root.view.data ? *root.view.data : T{};
    drop(root);
    return value;
  }

  void drop(Stored& table) { pool_->give(table.buffer); }

  void cut_segments() {
    const double ample = std::min(160e6, double(monitor_.memory) / 8) / sizeof(T);
    const double room = std::max(ample, std::sqrt(tree_->entries * tree_->largest));
    pool_->expect((std::min(tree_->entries, 2 * room) + tree_->peak) * sizeof(T));
    segments_.assign(1, 0);
    double filled = 0;
    for (u32 i = 0; i < tree_->tables.size() && tree_->entries > room; ++i) {
      if (filled > room) {
        segments_.push_back(i);
        filled = 0;
      }
      filled += double(tree_->tables[i].shape.entries);
    }
    segments_.push_back(u32(tree_->tables.size()));
  }

  void compute(u32 position) {
    const Table& table = tree_->tables[position];
    if (table.op != kContract) {
      const T* entries = leaves_ + table.first_leaf;
      bool all_ones = true;
      for (u64 i = 0; all_ones && i < table.shape.entries; ++i) all_ones = ring_.is_one(entries[i]);
      values_[position].view = {entries, nullptr, table.shape.block, all_ones};
      return;
    }
    View<T> operands[kMaxOperands];
    for (size_t i = 0; i < table.operands.size(); ++i) operands[i] = values_[table.operands[i]].view;
    enter(ring_, table);
    values_[position] = contract(table.forward, operands, nullptr, table.shape);
  }

  void reverse(u32 position, Derive derive, T* partials) {
    const Table& table = tree_->tables[position];
    const View<T> adjoint = adjoints_[position].view;
    if (table.op != kContract) {
      const u32 block = table.shape.block;
      T* out = partials + table.first_leaf;
      for (u64 index = 0, blocks = table.shape.blocks(); index < blocks; ++index, out += block) {
        if (adjoint.has_block(index)) {
          std::copy_n(adjoint.at(index << 32), block, out);
        } else {
          std::fill_n(out, block, T{});
        }
      }
    }
    for (size_t target = 0; target < table.operands.size(); ++target) {
      const u32 operand = table.operands[target];
      if (!derive.parameters && !tree_->tables[operand].on_variables) continue;
      View<T> operands[kMaxOperands];
      for (size_t i = 0; i < table.operands.size(); ++i) {
        operands[i] = i == target ? adjoint : values_[table.operands[i]].view;
      }
      const View<T>* wanted = derive.skip_zeros ? &values_[operand].view : nullptr;
      adjoints_[operand] = contract(table.backward[target], operands, wanted, tree_->tables[operand].shape);
    }
    drop(adjoints_[position]);
  }

  Stored contract(const Loop& loop, const View<T>* operands, const View<T>* wanted, const Shape& shape) {
    for (int i = 0; i < loop.operands; ++i) {
      if (!operands[i].data) return {};
    }
    const u64 blocks = shape.block_from ? shape.blocks() : 1;
    Stored result{{}, pool_->take(shape.entries * sizeof(T) + (blocks > 1 ? blocks * sizeof(u32) : 0))};
    T* data = static_cast<T*>(result.buffer.data);
    u32* slots = blocks > 1 ? reinterpret_cast<u32*>(data + shape.entries) : nullptr;
    bool any;
    if (team_ && team_->size() > 1 && blocks > 1 && loop.terms >= kSharedTerms) {
      any = share(loop, operands, wanted, shape, data, slots);
    } else {
      contractor_.start(loop, operands, wanted, data, slots, shape.block);
      any = contractor_.run(0, blocks);
    }
    result.view = {any ? data : nullptr, slots, shape.block};
    return result;
  }

  bool share(const Loop& loop, const View<T>* operands, const View<T>* wanted, const Shape& shape, T* data, u32* slots) {
    const u64 blocks = shape.blocks();
    const u64 chunk = std::max<u64>({1, kChunkTerms / (loop.terms / blocks + 1), blocks / (16 * team_->size())});
    std::atomic<u64> next{0};
    std::atomic<bool> any{false}, out_of_range{false};
    team_->run([&](int member) {
      Contractor<Ring> own(ring_, absolute_, monitor_);
      Contractor<Ring>& contractor = member ? own : contractor_;
      if (Ring::kCanLeaveRange && member) reset_range();
      contractor.start(loop, operands, wanted, data, slots, shape.block);
      for (u64 first; (first = next.fetch_add(chunk)) < blocks;) {
        if (contractor.run(first, std::min(first + chunk, blocks))) any = true;
      }
      if (Ring::kCanLeaveRange && left_range()) out_of_range = true;
    });
    if (out_of_range) std::feraiseexcept(FE_UNDERFLOW);
    return any;
  }

  const Ring& ring_;
  const bool absolute_;
  Monitor& monitor_;
  Team* team_;
  Pools::Lease pool_;
  Contractor<Ring> contractor_;
  const Tree* tree_ = nullptr;
  const T* leaves_ = nullptr;
  std::vector<Stored> values_, adjoints_;
  std::vector<u32> segments_;  // where each starts, then the number of tables
};
