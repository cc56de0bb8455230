#include "sinks.hpp"

#include <cfenv>
#include <cmath>

namespace treetally {
namespace {

class CountingSink : public Sink {
 public:
  Integer product(const Layout&, Span<const Cell> cells, Span<const Integer> parts, Pacer& pacer) override {
    u64 free = 0;
    for (const Cell& cell : cells) free += __builtin_popcountll(cell.is_free);
    return scaled_product(free, parts, pacer);
  }

  // Times 2^free.
  static Integer scaled_product(u64 free, Span<const Integer> parts, Pacer& pacer) {
    u64 word = u64(1) << free % 64;
    Integer total;
    const auto multiply = [&](const Integer& factor) {
      total = total.is_zero() ? factor : Integer::multiply(total, factor, pacer);
    };
    for (const Integer& part : parts) {
      if (part.size() > 1) {
        multiply(part);
      } else if (u128(word) * part.limbs()[0] >> 64) {
        multiply(Integer(std::exchange(word, part.limbs()[0])));
      } else {
        word *= part.limbs()[0];
      }
    }
    if (free >= 64) {
      std::vector<u64> limbs(free / 64 + 1);
      limbs.back() = word;
      multiply(Integer(limbs.data(), u32(limbs.size()), false));
    } else if (word > 1 || total.is_zero()) {
      multiply(Integer(word));
    }
    return total;
  }

  Integer sum(const Integer& a, const Integer& b) override { return Integer::add(a, b); }

  Integer literal(Lit) override { return Integer(1); }

  Integer sum_of_products(const Integer* factors, Span<const u32> ends, Pacer& pacer) override {
    Integer total = scaled_product(0, {factors, ends[0]}, pacer);
    for (size_t i = 1; i < ends.size; ++i) {
      total = Integer::add(total, scaled_product(0, {factors + ends[i - 1], ends[i] - ends[i - 1]}, pacer));
    }
    return total;
  }

  // Sums and products of whole numbers below 2^53 are exact, and no part that matters exceeds the total.
  bool tables(const SmallFormula& formula, const TablePlan& plan, RowTables& rows, Integer& value) override {
    static const std::vector<double> ones(2 * SmallFormula::kMostVariables, 1);
    const double count = rows.evaluate(formula, plan, ones.data());
    if (count < 0 || count >= 0x1p53) return false;
    value = Integer(u64(count));
    return true;
  }
};

// mantissa * 2^(400 level), with the mantissa within 2^-400 to 2^400. Zero has the lowest level.
struct Wide {
  double mantissa;
  i64 level;

  static constexpr i64 kZeroLevel = -(i64(1) << 50);

  static Wide of(Weight weight) {
    return Wide{std::ldexp(weight.first, int(weight.second % 400)), weight.second / 400}.normal();
  }
  static Wide of(const Integer& value) {
    Wide own{0, value.size() > 1 ? i64(value.limbs()[1]) : 0};
    std::memcpy(&own.mantissa, value.limbs(), sizeof(double));
    return own;
  }
  Integer packed() const {
    u64 limbs[2] = {0, u64(level)};
    std::memcpy(limbs, &mantissa, sizeof(double));
    return Integer(limbs, 2, false);
  }
  Wide normal() const {
    if (mantissa > 0x1p400) return Wide{mantissa * 0x1p-400, level + 1}.normal();
    if (mantissa >= 0x1p-400) return *this;
    return mantissa == 0 ? Wide{0, kZeroLevel} : Wide{mantissa * 0x1p400, level - 1}.normal();
  }
  Wide operator*(Wide other) const { return Wide{mantissa * other.mantissa, level + other.level}.normal(); }
  Wide operator+(Wide other) const {
    if (other.level > level) return other + *this;
    const i64 apart = level - other.level;
    return apart > 2 ? *this
                     : Wide{mantissa + other.mantissa * (apart == 0   ? 1
                                                         : apart == 1 ? 0x1p-400
                                                                      : 0x1p-800),
                            level}
                           .normal();
  }
};

class WeighingSink : public Sink {
 public:
  explicit WeighingSink(const std::vector<Weight>& weights) {
    for (Weight weight : weights) literals_.push_back(Wide::of(weight));
    for (size_t i = 0; i < literals_.size(); i += 2) either_.push_back(literals_[i] + literals_[i + 1]);
  }

  Integer product(const Layout& layout, Span<const Cell> cells, Span<const Integer> parts, Pacer&) override {
    Wide total{1, 0};
    for (const Cell& cell : cells) {
      for_bits(cell.is_true, cell.word, [&](u32 v) { total = total * literals_[2 * layout.names[v] + 1]; });
      for_bits(cell.is_false, cell.word, [&](u32 v) { total = total * literals_[2 * layout.names[v]]; });
      for_bits(cell.is_free, cell.word, [&](u32 v) { total = total * either_[layout.names[v]]; });
    }
    for (const Integer& part : parts) total = total * Wide::of(part);
    return total.packed();
  }

  Integer sum(const Integer& a, const Integer& b) override { return (Wide::of(a) + Wide::of(b)).packed(); }

  Integer literal(Lit lit) override { return literals_[lit].packed(); }

  Integer sum_of_products(const Integer* factors, Span<const u32> ends, Pacer&) override {
    Wide total{0, Wide::kZeroLevel};
    u32 next = 0;
    for (u32 end : ends) {
      Wide term{1, 0};
      while (next < end) term = term * Wide::of(factors[next++]);
      total = total + term;
    }
    return total.packed();
  }

  // Each variable's weights are scaled to a sum of 1, so nothing overflows, and underflow raises a flag.
  bool tables(const SmallFormula& formula, const TablePlan& plan, RowTables& rows, Integer& value) override {
    double weights[2 * SmallFormula::kMostVariables];
    Wide scale{1, 0};
    bool has_zero = false;
    std::feclearexcept(FE_UNDERFLOW);
    for (size_t i = 0; i < formula.names.size(); ++i) {
      const Wide either = either_[formula.names[i]];
      if (formula.projected >> i & 1) continue;
      if (either.mantissa == 0) return false;
      scale = scale * either;
      for (int side : {0, 1}) {
        const Wide own = literals_[2 * formula.names[i] + side];
        has_zero |= own.mantissa == 0;
        const int shift = 400 * int(std::max<i64>(own.level - either.level, -10));
        weights[2 * i + side] = std::ldexp(own.mantissa / either.mantissa, shift);
      }
    }
    const double total = rows.evaluate(formula, plan, weights);
    if (total < 0 || std::fetestexcept(FE_UNDERFLOW) || (total == 0 && has_zero)) return false;
    value = total == 0 ? Integer() : (Wide{total, 0}.normal() * scale).packed();
    return true;
  }

 private:
  std::vector<Wide> literals_, either_;
};

}  // namespace

std::unique_ptr<Sink> counting_sink() { return std::make_unique<CountingSink>(); }
std::unique_ptr<Sink> weighing_sink(const std::vector<Weight>& weights) {
  return std::make_unique<WeighingSink>(weights);
}

Weight weight_of(const Integer& value) {
  const Wide own = Wide::of(value);
  return {own.mantissa, own.mantissa == 0 ? 0 : 400 * own.level};
}

}  // namespace treetally
