#include "projection.hpp"

#include "packed.hpp"
#include "tuning.hpp"

namespace treetally {
namespace {

// The options that the projection shows, with the gates for their being chosen and not.
struct ShownOptions {
  ShownOptions(const Cover& cover, const std::vector<u8>& projected, Sink& sink) {
    for (u32 option = 0; option < projected.size(); ++option) {
      if (!projected[option]) options.push_back(option);
      if_chosen.push_back(sink.literal(cover.literals[option][0]));
      if_not.push_back(sink.literal(cover.literals[option][0] ^ 1));
      either.push_back(projected[option] ? Integer() : sink.sum(if_chosen.back(), if_not.back()));
    }
    std::stable_sort(options.begin(), options.end(),
                     [&](u32 a, u32 b) { return cover.conflicts[a].size() > cover.conflicts[b].size(); });
  }

  std::vector<u32> options;  // Those that rule out the most come first, which keeps the lists of candidates short.
  std::vector<Integer> if_chosen, if_not, either;  // by option
};

template <class Lane>
class Extensions : public JobPool {
 public:
  Extensions(const Cover& cover, const std::vector<u8>& projected, Sink& sink)
      : JobPool(sink, tuning::kTicksOfPackedCover), shown_(cover, projected, sink), cover_(cover, shown_.options) {
    auto job = std::make_unique<Job>(*this, shown_.options.size(), std::vector<Integer>());
    Choice& root = job->path[0];
    root.state = cover_.whole, root.offered = shown_.options, root.solution.resize(2 * cover_.blocks);
    add(std::move(job));
  }

 private:
  using Packed = PackedCover<Lane>;
  using Finder = SolutionFinder<Lane>;

  // Some shown options have been chosen, and all others but those that are `offered` are ruled out.
  struct Choice {
    enum Step { kVerifying, kTesting, kClosing, kDescending };

    typename Packed::State state;
    typename Packed::Solution solution;  // Until it is verified, it is only a hint.
    std::vector<u32> offered, candidates;
    std::vector<typename Packed::Solution> solutions;  // by candidate
    std::vector<Integer> refused,
        values;  // These are for the options that are no candidates, free ones too, and for those.
    Step step = kVerifying;
    size_t next = 0, end = 0;  // Another job has the candidates from `end` on.
    bool is_enough = false;    // There is a solution without any candidate.
    double share = 1;
  };

  struct Job : JobPool::Job {
    Job(Extensions& whole, size_t options, std::vector<Integer> factors)
        : whole(whole), path(options + 2), finder(whole.cover_), factors(std::move(factors)) {}

    std::optional<Integer> go_on(bool is_last, Pacer& pacer) override {
      if (is_last) whole.share(*this);
      return whole.go_on(*this, pacer);
    }

    Extensions& whole;
    std::vector<Choice> path;
    size_t depth = 0;
    Finder finder;
    bool is_seeking = false;
    std::vector<Integer> factors;  // They stand for what was settled before its first choice.
    double solved = 0, unsolvable = 0, freed = 0, progress = 0;  // These have yet to be counted.
  };

  // Returns nothing if it has had to pause.
  std::optional<Integer> go_on(Job& job, Pacer& pacer) {
    const i64 most = tuning::kPackedWorkAtOnce / cover_.blocks;
    i64 branches = most;
    std::optional<Integer> value;
    while (!value && branches > 0) {
      if (!job.is_seeking) {
        value = take_step(job, pacer), --branches;
      } else if (const auto outcome = job.finder.run(branches); outcome != Finder::kPaused) {
        take_answer(job, outcome == Finder::kSolved);
      }
    }
    count("solved", std::exchange(job.solved, 0)), count("unsolvable", std::exchange(job.unsolvable, 0));
    count("freed", std::exchange(job.freed, 0));
    count("progress", std::exchange(job.progress, 0)), count("branches", double(most - branches));
    pacer.add((most - branches) * (cover_.blocks + 4));
    return value;
  }

  void seek(Job& job, const typename Packed::State& state, u32 option) {
    job.finder.start(state, option, job.path[job.depth].solution);
    job.is_seeking = true;
  }

  bool has_any(const typename Packed::Solution& solution, const u32* first, const u32* last) const {
    return std::any_of(first, last, [&](u32 option) { return cover_.has(solution, option); });
  }

  void accept(Choice& choice, const typename Packed::Solution& solution) {
    if (choice.solutions.size() == choice.candidates.size()) choice.solutions.emplace_back();
    choice.solutions[choice.candidates.size()] = solution;
    choice.candidates.push_back(choice.offered[choice.next++]);
  }

  void refuse(Choice& choice) {
    const u32 option = choice.offered[choice.next++];
    cover_.rule_out(choice.state.data(), option);
    if (sink.stores() || !shown_.if_not[option].is_one()) choice.refused.push_back(shown_.if_not[option]);
  }

  void take_answer(Job& job, bool is_solved) {
    Choice& choice = job.path[job.depth];
    job.is_seeking = false;
    ++(is_solved ? job.solved : job.unsolvable);
    if (choice.step == Choice::kVerifying) {
      choice.step = is_solved ? Choice::kTesting : Choice::kDescending;
      if (is_solved) choice.solution.swap(job.finder.solution);
    } else if (choice.step == Choice::kTesting) {
      is_solved ? accept(choice, job.finder.solution) : refuse(choice);
    } else {
      choice.is_enough = is_solved, choice.step = Choice::kDescending;
    }
  }

  // Returns the job's value once that is known.
  std::optional<Integer> take_step(Job& job, Pacer& pacer) {
    Choice& choice = job.path[job.depth];
    if (choice.step == Choice::kVerifying) {
      seek(job, choice.state, kNone);
    } else if (choice.step == Choice::kTesting) {
      test_next(job, choice);
    } else if (choice.next < choice.end) {
      extend(choice, choice.next++, job.path[++job.depth]);
    } else {
      Integer value = sum_up(choice, pacer);
      job.progress += choice.share / double(choice.candidates.size() + 1);
      if (job.depth == 0 && value.is_zero()) return value;
      if (job.depth == 0) return job.factors.push_back(std::move(value)), sink.product_of(job.factors, pacer);
      job.path[--job.depth].values.push_back(std::move(value));
    }
    return std::nullopt;
  }

  // Says whether the solution can take all the candidates at once, and so any of them.
  bool are_all_free(const Choice& choice, typename Packed::Solution& scratch) const {
    if (!choice.candidates.empty()) scratch = choice.solution;
    return std::all_of(choice.candidates.begin(), choice.candidates.end(), [&](u32 option) {
      return cover_.can_add(scratch, option) && (cover_.extend(scratch, option), true);
    });
  }

  void test_next(Job& job, Choice& choice) {
    while (choice.next < choice.offered.size()) {
      const u32 option = choice.offered[choice.next];
      if (cover_.has(choice.solution, option)) {
        accept(choice, choice.solution);
      } else if (!cover_.is_left(choice.state, option)) {
        refuse(choice);
      } else if (cover_.can_add(choice.solution, option)) {
        accept(choice, choice.solution);
        cover_.extend(choice.solutions[choice.candidates.size() - 1], option);
      } else {
        return seek(job, choice.state, option);
      }
    }
    choice.next = 0, choice.end = choice.candidates.size();
    choice.is_enough = !has_any(choice.solution, choice.candidates.data(), choice.candidates.data() + choice.end);
    if (choice.is_enough && are_all_free(choice, job.path[job.depth + 1].solution)) {
      for (u32 option : choice.candidates) choice.refused.push_back(shown_.either[option]);
      job.freed += double(choice.end), choice.candidates.clear(), choice.end = 0;
    }
    choice.step = choice.is_enough ? Choice::kDescending : Choice::kClosing;
    if (choice.is_enough) return;
    typename Packed::State& without = job.path[job.depth + 1].state = choice.state;
    for (u32 option : choice.candidates) cover_.rule_out(without.data(), option);
    seek(job, without, kNone);
  }

  // The child has one candidate as its first, and is offered those after it.
  void extend(const Choice& choice, size_t place, Choice& child) {
    const u32* const candidates = choice.candidates.data();
    child.state.resize(choice.state.size());
    cover_.choose(choice.state.data(), candidates[place], child.state.data());
    for (size_t i = 0; i < place; ++i) cover_.rule_out(child.state.data(), candidates[i]);
    child.solution = choice.solutions[place];
    child.offered.assign(candidates + place + 1, candidates + choice.candidates.size());
    child.candidates.clear(), child.refused.clear(), child.values.clear();
    child.step = has_any(child.solution, candidates, candidates + place) ? Choice::kVerifying : Choice::kTesting;
    child.next = child.end = 0, child.is_enough = false;
    child.share = choice.share / double(choice.candidates.size() + 1);
  }

  Integer sum_up(Choice& choice, Pacer& pacer) {
    if (choice.candidates.empty()) return choice.is_enough ? sink.product_of(choice.refused, pacer) : Integer();
    choice.values.resize(choice.candidates.size());
    Integer later = choice.is_enough ? sink.product_of({}, pacer) : Integer();
    for (size_t i = choice.candidates.size(); i-- > 0;) {
      Integer factors[4];
      u32 ends[2], terms = 0;
      const auto add = [&](const Integer& literal, Integer& value) {
        if (value.is_zero()) return;
        factors[2 * terms] = literal, factors[2 * terms + 1] = std::move(value);
        ends[terms] = 2 * terms + 2, ++terms;
      };
      add(shown_.if_chosen[choice.candidates[i]], choice.values[i]), add(shown_.if_not[choice.candidates[i]], later);
      later = terms ? sink.sum_of_products(factors, {ends, terms}, pacer) : Integer();
    }
    if (later.is_zero() || choice.refused.empty()) return later;
    choice.refused.push_back(std::move(later));
    return sink.product_of(choice.refused, pacer);
  }

  // Makes a job of the last candidate of the outermost choice that has one to spare.
  void share(Job& job) {
    const auto can_spare = [](const Choice& each) { return each.step == Choice::kDescending && each.next < each.end; };
    const auto giver = std::find_if(job.path.begin(), job.path.begin() + job.depth, can_spare);
    if (giver == job.path.begin() + job.depth) return;
    std::vector<Integer> factors = job.factors;
    for (auto choice = job.path.begin(); choice <= giver; ++choice) {
      const size_t place = choice == giver ? --choice->end : choice->next - 1;
      factors.insert(factors.end(), choice->refused.begin(), choice->refused.end());
      for (size_t i = 0; i < place; ++i) factors.push_back(shown_.if_not[choice->candidates[i]]);
      factors.push_back(shown_.if_chosen[choice->candidates[place]]);
    }
    auto other = std::make_unique<Job>(*this, giver->candidates.size(), std::move(factors));
    extend(*giver, giver->end, other->path[0]);
    add(std::move(other));
    count("shared", 1);
  }

  const ShownOptions shown_;
  const Packed cover_;
};

}  // namespace

std::unique_ptr<JobPool> project_cover(const Cover& cover, const std::vector<u8>& projected, Sink& sink) {
  if (cover.items.empty() || !PackedCover<u32>::fits(cover)) return nullptr;
  if (PackedCover<std::uint16_t>::fits(cover))
    return std::make_unique<Extensions<std::uint16_t>>(cover, projected, sink);
  return std::make_unique<Extensions<u32>>(cover, projected, sink);
}

}  // namespace treetally
