// Included once for each instruction set, inside that set's namespace. Each file builds on those before it.
#include "rings.hpp"
#include "contract.hpp"
#include "tables.hpp"
#include "trees.hpp"
#include "gates.hpp"
#include "evaluator.hpp"
#include "floats.hpp"
#include "joint.hpp"
#include "lanes.hpp"
#include "kept.hpp"
#include "weigh.hpp"
#include "pieces.hpp"
#include "exact.hpp"

constexpr Engine kEngine{evaluate_floats, evaluate_exact, tree_counter, fingerprint, values_at, evaluate_joint, evaluate_share, weigh<Wides>, weigh_gates, evaluate_shares};
