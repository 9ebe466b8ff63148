package targeting

import (
	"slices"
	"sort"
)

// ranges is a set of keys, given as rising bounds at which the set begins and ends in turn. A key is in the
// set if an odd number of bounds are at or below it. Equalities, sets, comparisons, prefixes and their
// negations are all ranges, so the index needs only one mechanism.
type ranges []string

var everything = ranges{""}

// after returns the least string above key.
func after(key string) string { return key + "\x00" }

// oneOf returns the set of the given keys, which it overwrites.
func oneOf(keys ...string) ranges {
	slices.Sort(keys)
	set := make(ranges, 0, 2*len(keys))
	for _, key := range slices.Compact(keys) {
		set = append(set, key, after(key))
	}
	return set
}

// withPrefix returns the keys that begin with prefix, which ends in a class or in UTF-8 and so not in 0xff.
func withPrefix(prefix string) ranges {
	end := []byte(prefix)
	end[len(end)-1]++
	return ranges{prefix, string(end)}
}

func ofClass(class byte) ranges { return withPrefix(string([]byte{class})) }

func (r ranges) contains(key []byte) bool {
	return sort.Search(len(r), func(i int) bool { return r[i] > string(key) })%2 == 1
}

func (r ranges) union(other ranges) ranges {
	return combine(r, other, func(a, b bool) bool { return a || b })
}

func (r ranges) intersect(other ranges) ranges {
	return combine(r, other, func(a, b bool) bool { return a && b })
}

func (r ranges) without(other ranges) ranges {
	return combine(r, other, func(a, b bool) bool { return a && !b })
}

// combine returns the keys for which keep is true, given whether they are in a and in b.
func combine(a, b ranges, keep func(inA, inB bool) bool) ranges {
	var set ranges
	i, j := 0, 0
	for i < len(a) || j < len(b) {
		var bound string
		if j == len(b) || i < len(a) && a[i] < b[j] {
			bound = a[i]
		} else {
			bound = b[j]
		}
		for i < len(a) && a[i] == bound {
			i++
		}
		for j < len(b) && b[j] == bound {
			j++
		}
		inside := len(set)%2 == 1
		if keep(i%2 == 1, j%2 == 1) != inside {
			set = append(set, bound)
		}
	}
	return set
}

// test is a question about one value. It is true for the keys in yes, false for those in no, and an error for
// the rest.
type test struct{ yes, no ranges }

// within returns the test that is true in set, and false in the rest of domain.
func within(set, domain ranges) test {
	return test{yes: domain.intersect(set), no: domain.without(set)}
}

func (t test) apply(key []byte) (answer, ok bool) {
	if t.yes.contains(key) {
		return true, true
	}
	return false, t.no.contains(key)
}

func (t test) not() test { return test{yes: t.no, no: t.yes} }

func (t test) and(other test) test {
	return test{yes: t.yes.intersect(other.yes), no: t.no.union(other.no)}
}

func (t test) or(other test) test { return t.not().and(other.not()).not() }
