// Package targeting finds the CEL rules that admit an arrival.
//
// A rule is parsed by cel-go (parse.go) and lowered to a tree of &&, || and ! (lower.go). Most leaves of the
// tree ask whether one attribute's value lies in a set of ranges (ranges.go), and some search its text (text.go).
// Any other leaf stays a cel-go program (program.go). The tree alone answers for one rule, with true, false or an
// error (tree.go).
//
// To answer for all rules at once, each tree is brought into a normal form of clauses (form.go), and each
// clause gets one bit. An attribute's column (column.go) turns a value into the bits of the clauses that it
// satisfies, and the index combines those bits 64 rules at a time (index.go). A rule whose form says less than
// its tree is only a candidate then, and its tree has the last word.
//
// The language adds to CEL the arrival's time (clock.go) and versions (version.go). It departs from CEL where the
// way in which a value was written down would decide the answer: in arithmetic (arithmetic.go), and between a
// string and the number that it spells (twins.go).
//
// An error admits nothing, so somebody must be told of it. Each rule knows what it expects of its attributes
// (uses.go), and a Tally counts the arrivals that fall short of that (tally.go, trouble.go). Some slips show in a
// rule's text alone (doubts.go).
package targeting
