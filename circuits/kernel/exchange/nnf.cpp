#include "nnf.hpp"

#include <algorithm>
#include <charconv>
#include <numeric>
#include <unordered_map>

namespace treetally {
namespace {

// Reads a text line by line, skipping comments and blank lines.
class Lines {
 public:
  Lines(std::string_view text, Monitor& monitor) : rest_(text), pacer_(monitor) { monitor.expect(double(text.size())); }

  u64 number = 0;

  bool next() {
    while (!rest_.empty()) {
      line_ = rest_.substr(0, rest_.find('\n'));
      rest_.remove_prefix(std::min(line_.size() + 1, rest_.size()));
      pacer_.add(line_.size() + 1);
      ++number;
      if (!at_end() && line_[0] != 'c') return true;
    }
    return false;
  }

  bool at_end() {
    while (!line_.empty() && (line_[0] == ' ' || line_[0] == '\t')) line_.remove_prefix(1);
    return line_.empty();
  }

  bool starts_with_digit() const { return line_[0] >= '0' && line_[0] <= '9'; }

  std::string_view word() {
    require(!at_end(), "the line ends too soon");
    size_t length = 0;
    while (length < line_.size() && line_[length] != ' ' && line_[length] != '\t') ++length;
    const std::string_view found = line_.substr(0, length);
    line_.remove_prefix(length);
    return found;
  }

  i64 integer(i64 low, i64 high, const char* what) {
    const std::string_view text = word();
    i64 value = 0;
    const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
    if (error == std::errc() && end == text.data() + text.size() && value >= low && value <= high) return value;
    std::string shown(text.substr(0, 40));
    for (char& c : shown) c = c < ' ' || c > '~' ? '?' : c;
    throw BadLine(number, std::string(what) + " must be from " + std::to_string(low) + " to " + std::to_string(high) +
                              ", not '" + shown + "'");
  }

  void require(bool holds, const char* otherwise) const {
    if (!holds) throw BadLine(number, otherwise);
  }

 private:
  std::string_view rest_, line_;
  Pacer pacer_;
};

constexpr i64 kLargest = 0x7fffffff;

i32 input_of(i64 literal) { return i32(2 * (std::abs(literal) - 1) + (literal > 0)); }

i32 close(Nnf& nnf, Op op, u64 line) {
  nnf.lines.push_back(u32(line));
  return nnf.gates.close(op);
}

Nnf read_c2d(Lines& lines, u32 most_variables) {
  lines.require(lines.next() && lines.word() == "nnf", "expected the header 'nnf NODES EDGES VARIABLES'");
  const u64 header = lines.number, count = lines.integer(1, kLargest, "the number of nodes");
  lines.integer(0, INT64_MAX, "the number of edges");
  Nnf nnf{u32(lines.integer(0, most_variables, "the number of variables"))};
  nnf.gates = Gates(2 * nnf.variables, kOne);
  std::vector<i32> nodes;
  while (lines.next()) {
    const std::string_view kind = lines.word();
    lines.require(kind == "L" || kind == "A" || kind == "O", "a node must start with L, A or O");
    if (kind == "L") {
      const i64 literal = lines.integer(-i64(nnf.variables), nnf.variables, "a literal");
      lines.require(literal != 0, "0 is not a literal");
      nodes.push_back(input_of(literal));
    } else {
      if (kind == "O") lines.integer(-i64(nnf.variables), nnf.variables, "the decision variable");
      for (i64 left = lines.integer(0, kLargest, "the number of children"); left > 0; --left) {
        nnf.gates.args.push_back(nodes[lines.integer(0, i64(nodes.size()) - 1, "a child")]);
      }
      nodes.push_back(close(nnf, kind == "A" ? kProduct : kSum, lines.number));
    }
    lines.require(lines.at_end(), "the line has more numbers than it declares");
  }
  if (nodes.size() != count) {
    throw BadLine(header, "the header declares " + std::to_string(count) + " nodes but there are " + std::to_string(nodes.size()));
  }
  nnf.gates.args.push_back(nodes.back());
  close(nnf, kProduct, lines.number);
  return nnf;
}

class D4Reader {
 public:
  Nnf read(Lines& lines, u32 variables, u32 most_variables) {
    while (lines.next()) lines.starts_with_digit() ? read_arc(lines, variables, most_variables) : read_node(lines);
    lines.require(!nodes_.empty() && position(1) != kNone, "there is no node 1, which is the root");
    Nnf nnf{variables};
    nnf.gates = Gates(2 * variables, kOne);
    // Arcs may come in any order, so the nodes are put in order by a depth-first walk.
    std::vector<std::pair<u32, u32>> stack{{position(1), nodes_[position(1)].first_arc}};
    while (!stack.empty()) {
      const auto [own, arc] = stack.back();
      if (arc == kNone) {
        emit(nodes_[own], nnf);
        stack.pop_back();
        continue;
      }
      nodes_[own].gate = kOpen;
      stack.back().second = arcs_[arc].next;
      const u32 child = arcs_[arc].child;
      if (nodes_[child].gate == kOpen) throw BadLine(arcs_[arc].line, "this arc closes a cycle");
      if (nodes_[child].gate == kNew) stack.emplace_back(child, nodes_[child].first_arc);
    }
    // A spare constant is harmless. Any other node that is left over may be what the writer meant as the root.
    for (const Node& node : nodes_) {
      if (node.gate == kNew && node.first_arc != kNone) {
        throw BadLine(node.line, "node 1 does not reach this node; the root of a d4 file must be node 1");
      }
    }
    return nnf;
  }

 private:
  static constexpr i32 kNew = -1, kOpen = -2;

  struct Node {
    char kind;
    u32 line, first_arc = kNone;
    i32 gate = kNew;
  };
  struct Arc {
    u32 child, next, line, count;
    size_t literals;
  };

  u32 position(i64 id) const {
    if (u64(id) <= in_order_) return u32(id - 1);
    const auto found = others_.find(id);
    return found == others_.end() ? kNone : found->second;
  }

  void read_node(Lines& lines) {
    const std::string_view kind = lines.word();
    lines.require(kind == "o" || kind == "a" || kind == "t" || kind == "f", "expected a node (o, a, t or f) or an arc");
    const i64 id = lines.integer(1, kLargest, "a node");
    lines.require(position(id) == kNone, "the node is declared twice");
    lines.require(lines.word() == "0" && lines.at_end(), "a node must end in one 0; certified output is not supported");
    if (in_order_ == nodes_.size() && u64(id) == in_order_ + 1) {
      ++in_order_;
    } else {
      others_[id] = u32(nodes_.size());
    }
    nodes_.push_back({kind[0], u32(lines.number)});
  }

  void read_arc(Lines& lines, u32& variables, u32 most_variables) {
    const u32 parent = position(lines.integer(1, kLargest, "a node")), child = position(lines.integer(1, kLargest, "a node"));
    lines.require(parent != kNone && child != kNone, "the arc names a node that has not been declared");
    lines.require(nodes_[parent].kind == 'o' || nodes_[parent].kind == 'a', "a constant cannot have children");
    Arc arc{child, nodes_[parent].first_arc, u32(lines.number), 0, literals_.size()};
    for (i64 literal; (literal = lines.integer(-i64(most_variables), most_variables, "a literal")); ++arc.count) {
      literals_.push_back(input_of(literal));
      variables = std::max(variables, u32(std::abs(literal)));
    }
    lines.require(lines.at_end(), "an arc must end at its first 0");
    nodes_[parent].first_arc = u32(arcs_.size());
    arcs_.push_back(arc);
  }

  void emit(Node& node, Nnf& nnf) {
    children_.clear();
    for (u32 i = node.first_arc; i != kNone; i = arcs_[i].next) {
      const Arc& arc = arcs_[i];
      children_.push_back(nodes_[arc.child].gate);
      if (arc.count == 0) continue;
      nnf.gates.args.insert(nnf.gates.args.end(), &literals_[arc.literals], &literals_[arc.literals] + arc.count);
      nnf.gates.args.push_back(children_.back());
      children_.back() = close(nnf, kProduct, arc.line);
    }
    nnf.gates.args.insert(nnf.gates.args.end(), children_.rbegin(), children_.rend());
    node.gate = close(nnf, node.kind == 'a' || node.kind == 't' ? kProduct : kSum, node.line);
  }

  std::vector<Node> nodes_;
  std::vector<Arc> arcs_;
  std::vector<i32> literals_, children_;
  u64 in_order_ = 0;  // so many nodes were declared as 1, 2, 3 and so on
  std::unordered_map<i64, u32> others_;
};

class Writer {
 public:
  Writer(const std::function<void(std::string_view)>& write, Monitor& monitor) : write_(write), pacer_(monitor) {}

  Writer& operator<<(std::string_view text) {
    buffer_ += text;
    if (buffer_.size() > 1 << 20) flush();
    return *this;
  }
  Writer& operator<<(i64 number) {
    char digits[24];
    buffer_.append(digits, std::to_chars(digits, digits + sizeof digits, number).ptr);
    return *this;
  }
  void flush() {
    pacer_.add(buffer_.size());
    write_(buffer_);
    buffer_.clear();
  }

 private:
  const std::function<void(std::string_view)>& write_;
  Pacer pacer_;
  std::string buffer_;
};

i64 literal_of(u32 input) { return input & 1 ? input / 2 + 1 : -i64(input / 2 + 1); }

u64 write_c2d(const Program& program, std::vector<u32>& numbers, Writer& out) {
  u32 count = 0;
  i64 edges = 0;
  for (u32 node = 0; node < program.size(); ++node) {
    if (numbers[node] && node >= program.inputs) edges += program.args(node).size;
    numbers[node] = numbers[node] ? count++ : kNone;
  }
  out << "nnf " << count << " " << edges << " " << program.inputs / 2 << "\n";
  for (u32 node = 0; node < program.size(); ++node) {
    if (numbers[node] == kNone) continue;
    if (node < program.inputs) {
      out << "L " << literal_of(node) << "\n";
      continue;
    }
    out << (program.op(node) == kSum ? "O 0 " : "A ") << i64(program.args(node).size);
    for (i32 child : program.args(node)) out << " " << numbers[child];
    out << "\n";
  }
  return count;
}

// Nodes are declared in order with the root first, and a node's arcs come before any arc into it; ddnnife and KLay
// both ignore the numbers written, and KLay freezes a node when it is first used. Literals ride on arcs into true.
u64 write_d4(const Program& program, std::vector<u32>& numbers, Writer& out) {
  u32 count = 2;
  out << "o 1 0\nt 2 0\n";
  for (u32 node = 0; node < program.size(); ++node) {
    if (!numbers[node]) continue;
    const bool is_constant = node >= program.inputs && program.args(node).size == 0;
    const bool is_sum = node < program.inputs || program.op(node) == kSum;
    out << (is_constant ? is_sum ? "f " : "t " : is_sum ? "o " : "a ") << (numbers[node] = ++count) << " 0\n";
  }
  for (u32 node = 0; node < program.size(); ++node) {
    if (numbers[node] && node < program.inputs) out << numbers[node] << " 2 " << literal_of(node) << " 0\n";
    if (!numbers[node] || node < program.inputs) continue;
    for (i32 child : program.args(node)) out << numbers[node] << " " << numbers[child] << " 0\n";
  }
  out << "1 " << numbers[program.root()] << " 0\n";
  return count;
}

}  // namespace

Nnf read_nnf(std::string_view text, bool d4, u32 variables, u32 most_variables, Monitor& monitor) {
  const Reservation reservation(monitor, 4 * text.size());
  Lines lines(text, monitor);
  return d4 ? D4Reader().read(lines, variables, most_variables) : read_c2d(lines, most_variables);
}

u64 write_nnf(const Program& program, bool d4, const std::function<void(std::string_view)>& write, Monitor& monitor) {
  std::vector<u32> numbers(program.size());
  numbers[program.root()] = 1;
  for (u32 node = program.size(); node-- > program.inputs;) {
    if (!numbers[node]) continue;
    if (program.op(node) != kSum && program.op(node) != kProduct) throw Malformed("it has a gate that NNF lacks");
    for (i32 child : program.args(node)) numbers[child] = 1;
  }
  Writer out(write, monitor);
  const u64 count = d4 ? write_d4(program, numbers, out) : write_c2d(program, numbers, out);
  out.flush();
  return count;
}

}  // namespace treetally
