// Tokenises the clause lines and the usual weight lines of a DIMACS file, and leaves every other line to Python.
#include <cstring>

#include "formula.hpp"

namespace treetally {
namespace {

bool is_blank(char c) { return c == ' ' || c == '\t' || c == '\f' || c == '\v'; }
bool is_digit(char c) { return c >= '0' && c <= '9'; }

// Notes that a clause starts on this line.
void add_clause_line(std::vector<i64>& runs, i64 line) {
  if (!runs.empty()) {
    i64 &count = runs.end()[-3], first = runs.end()[-2], &step = runs.back();
    if (count == 1) step = line - first;
    if (line == first + count * step) {
      ++count;
      return;
    }
  }
  runs.insert(runs.end(), {1, line, 0});
}

// Returns false at a word that is not a literal.
bool scan_literals(const char* at, const char* end, u64 line, Scan& scan) {
  while (at < end) {
    const char* word = at;
    const bool negative = *at == '-';
    at += negative || *at == '+';
    const char* digits = at;
    i64 variable = 0;
    while (at < end && is_digit(*at) && at - digits < 18) variable = 10 * variable + (*at++ - '0');
    if (at == digits || (at < end && !is_blank(*at)) || (negative && variable == 0)) {
      while (at < end && !is_blank(*at) && at - word < 40) ++at;
      scan.bad_line = line;
      scan.bad_word.assign(word, at);
      return false;
    }
    if (variable > scan.largest) {
      scan.largest = variable;
      scan.largest_line = line;
    }
    if (scan.literals.empty() || !scan.literals.back()) add_clause_line(scan.clause_lines, i64(line));
    scan.literals.push_back(i32(negative ? -variable : variable));
    scan.clauses += variable == 0;
    while (at < end && is_blank(*at)) ++at;
  }
  return true;
}

// The digits and the power of ten are both exact in a double, so their quotient is rounded correctly.
double plain_decimal(std::string_view word) {
  if (word.size() > 15 || word == ".") return -1;
  double digits = 0, scale = 1;
  bool is_after_point = false;
  for (char c : word) {
    if (c == '.' && !std::exchange(is_after_point, true)) continue;
    if (!is_digit(c)) return -1;
    digits = 10 * digits + (c - '0');
    if (is_after_point) scale *= 10;
  }
  return digits / scale;
}

std::optional<WeightLine> as_weight_line(std::string_view text, TextLine line) {
  constexpr std::string_view kStart = "c p weight ", kEnd = " 0";
  if (text.size() < kStart.size() + 5 || text.size() > 1000) return std::nullopt;
  if (text.substr(0, kStart.size()) != kStart || text.substr(text.size() - kEnd.size()) != kEnd) return std::nullopt;
  const bool is_negative = text[kStart.size()] == '-';
  const size_t first = kStart.size() + is_negative;
  size_t at = first;
  i32 variable = 0;
  while (is_digit(text[at]) && at - first < 9) variable = 10 * variable + (text[at++] - '0');
  if (variable == 0 || text[at++] != ' ' || at + kEnd.size() >= text.size()) return std::nullopt;
  const std::string_view word = text.substr(at, text.size() - kEnd.size() - at);
  if (std::any_of(word.begin(), word.end(), [](char c) { return c <= ' ' || c > '~'; })) return std::nullopt;
  return WeightLine{line, is_negative ? -variable : variable, u32(at), u32(word.size()), plain_decimal(word)};
}

}  // namespace

std::optional<PairedWeights> pair_weights(const Scan& scan) {
  constexpr double kMissing = -2;
  // A variable's number alone must not claim memory, since it has not yet been held against the header.
  const size_t variables = std::min<u64>(scan.largest, scan.literals.size() + scan.weight_lines.size());
  PairedWeights paired{std::vector<double>(2 * variables, kMissing)};
  std::vector<double>& weights = paired.weights;
  for (const WeightLine& line : scan.weight_lines) {
    const Lit input = from_dimacs(line.literal);
    if (input < weights.size() && std::exchange(weights[input], line.weight) != kMissing) return std::nullopt;
  }
  for (const WeightLine& line : scan.weight_lines) {
    const Lit input = from_dimacs(line.literal);
    if (input >= weights.size() || std::min(weights[input], weights[input ^ 1]) < 0) paired.others.push_back(line);
  }
  for (size_t input = 0; input < weights.size(); input += 2) {
    if (std::min(weights[input], weights[input + 1]) < 0) weights[input] = weights[input + 1] = 1;
  }
  return paired;
}

Scan scan_dimacs(std::string_view text, Monitor& monitor) {
  Scan scan;
  Pacer pacer(monitor);
  Reservation reservation(monitor, 0);
  monitor.expect(double(text.size()));
  const char *const start = text.data(), *const stop = start + text.size();
  u64 line = 1;
  for (const char *at = start, *end; at < stop; at = end + 1, ++line) {
    end = static_cast<const char*>(std::memchr(at, '\n', stop - at));
    if (!end) end = stop;
    pacer.add(end - at + 1);
    while (at < end && is_blank(*at)) ++at;
    if (at == end) continue;
    if (*at == '%') break;
    if (!is_digit(*at) && *at != '-' && *at != '+') {
      reservation.grow(200);
      const TextLine place{line, u64(at - start), u64(end - start)};
      const std::optional<WeightLine> weight = as_weight_line({at, size_t(end - at)}, place);
      weight ? scan.weight_lines.push_back(*weight) : scan.lines.push_back(place);
      continue;
    }
    if (!scan.first_line) scan.first_line = line;
    scan.last_line = line;
    const size_t before = scan.literals.capacity(), runs = scan.clause_lines.capacity();
    if (!scan_literals(at, end, line, scan)) break;
    if (scan.literals.capacity() > before) reservation.grow(8 * (scan.literals.capacity() - before));
    if (scan.clause_lines.capacity() > runs) reservation.grow(16 * (scan.clause_lines.capacity() - runs));
  }
  return scan;
}

}  // namespace treetally
