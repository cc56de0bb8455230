// Tokenises the clause lines of a DIMACS file, and leaves every other line to Python.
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

}  // namespace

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
      scan.lines.push_back({line, u64(at - start), u64(end - start)});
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
