package targeting

import (
	"slices"
	"unicode"
	"unicode/utf8"
)

// A Tally counts what goes wrong with the rules of one Index. The zero Tally is ready. It is not safe for
// concurrent use.
//
// Match visits no rule that the index can answer for, and must not start to. So it only counts the shape of each
// attribute, and Troubles works out what that meant to each rule. Admits counts for its one rule.
type Tally struct {
	// Thorough also counts the arrivals that give Admits no trouble, and looks at every one for misspelt names.
	// A Trouble then knows its share.
	Thorough bool
	// Weight is how many arrivals the next one stands for, if not 1.
	Weight float64

	index   *Index
	matched float64       // the arrivals that Match has seen
	shapes  []shapeCounts // of their attributes, by number
	touched []int32       // the attributes that have any count
	ofRules map[int]*ruleCounts
	// absences are yet to be counted in ofRules. Where attributes are optional they are the usual case, and to
	// list them is cheaper than to give each rule its counts anew in every batch.
	absences []absence

	lacking   int               // the times that an attribute was missing, to pace the search for spellings
	spellings map[string]string // what some arrivals call an attribute that they lack
}

// shapeCounts are arrivals, by the shape of one attribute.
type shapeCounts struct {
	present float64
	byShape [anyShape + 1]float64
}

func (c *shapeCounts) add(other *shapeCounts) {
	c.present += other.present
	for s, count := range other.byShape {
		c.byShape[s] += count
	}
}

// An absence is arrivals for which Admits missed one attribute.
type absence struct {
	rule   int
	name   string
	weight float64
}

type ruleCounts struct {
	inspected float64
	uses      []shapeCounts // of those arrivals
	failed    float64       // arrivals, for another cause than an attribute's absence or type
	failure   string        // the first such cause
}

// Reset forgets all counts and the index, and keeps the memory.
func (t *Tally) Reset() {
	for _, number := range t.touched {
		t.shapes[number] = shapeCounts{}
	}
	*t = Tally{Thorough: t.Thorough, shapes: t.shapes, touched: t.touched[:0], absences: t.absences[:0]}
}

// Empty reports whether nothing has been counted.
func (t *Tally) Empty() bool { return t.index == nil }

// Add takes in the counts of another Tally of the same Index.
func (t *Tally) Add(other *Tally) {
	if other.Empty() {
		return
	}
	t.follow(other.index)
	t.matched += other.matched
	for _, number := range other.touched {
		t.ofAttribute(number).add(&other.shapes[number])
	}
	for rule, more := range other.ofRules {
		sum := t.ofRule(rule)
		sum.inspected += more.inspected
		sum.failed += more.failed
		if sum.failure == "" {
			sum.failure = more.failure
		}
		for i := range more.uses {
			sum.uses[i].add(&more.uses[i])
		}
	}
	t.countAbsences(other.absences)
	for name, spelling := range other.spellings {
		t.noteSpelling(name, spelling)
	}
}

func (t *Tally) follow(x *Index) {
	if t.index == nil {
		t.index = x
		t.shapes = sized(t.shapes, len(x.attributes))
	}
}

func (t *Tally) weight() float64 {
	if t.Weight == 0 {
		return 1
	}
	return t.Weight
}

func (t *Tally) ofAttribute(number int32) *shapeCounts {
	if t.shapes[number].present == 0 {
		t.touched = append(t.touched, number)
	}
	return &t.shapes[number]
}

func (t *Tally) ofRule(rule int) *ruleCounts {
	counts := t.ofRules[rule]
	if counts == nil {
		if t.ofRules == nil {
			t.ofRules = map[int]*ruleCounts{}
		}
		counts = &ruleCounts{uses: make([]shapeCounts, len(t.index.rules[rule].uses))}
		t.ofRules[rule] = counts
	}
	return counts
}

func (t *Tally) count(counts *shapeCounts, s shape) {
	counts.present += t.weight()
	counts.byShape[s] += t.weight()
}

// inspect counts the shapes of one rule's attributes.
func (t *Tally) inspect(x *Index, rule int, attributes []Attribute) {
	t.follow(x)
	counts := t.ofRule(rule)
	counts.inspected += t.weight()
	for i, u := range x.rules[rule].uses {
		if attribute := find(attributes, u.name); attribute != nil {
			t.count(&counts.uses[i], attribute.shape())
		} else {
			t.seekSpellings(attributes)
		}
	}
}

func (t *Tally) noteAbsence(x *Index, rule int, name string, attributes []Attribute) {
	t.follow(x)
	t.absences = append(t.absences, absence{rule, name, t.weight()})
	t.seekSpellings(attributes)
}

// countAbsences takes a rule's other attributes for present.
func (t *Tally) countAbsences(absences []absence) {
	for _, a := range absences {
		counts := t.ofRule(a.rule)
		counts.inspected += a.weight
		for i, u := range t.index.rules[a.rule].uses {
			if u.name != a.name {
				counts.uses[i].present += a.weight
			}
		}
	}
}

// noteFailure counts an error that the shapes of the attributes do not account for.
func (t *Tally) noteFailure(rule int, answer outcome, attributes []Attribute, s *Scratch) {
	if answer.failed == nil || answer.lacking {
		return
	}
	mistyped := slices.ContainsFunc(t.index.rules[rule].uses, func(u use) bool {
		attribute := find(attributes, u.name)
		return attribute != nil && u.refuses(attribute.shape())
	})
	if mistyped {
		return
	}
	counts := t.ofRule(rule)
	counts.failed += t.weight()
	if counts.failure == "" {
		counts.failure = answer.failed.cause(attributes, s).Error()
	}
}

// Sparse attributes are missing all the time, so a Tally looks for other spellings
// in the first few arrivals that lack one, and then now and again.
const (
	firstSearches = 4
	searchEvery   = 256
)

func (t *Tally) seekSpellings(attributes []Attribute) {
	t.lacking++
	if !t.Thorough && t.lacking > firstSearches && t.lacking%searchEvery != 0 {
		return
	}
	var folded [64]byte
	for i := range attributes {
		spelling := attributes[i].Name
		for _, name := range t.index.folded[string(appendFolded(folded[:0], spelling))] {
			if t.spellings[name] == "" && find(attributes, name) == nil {
				t.noteSpelling(name, string(spelling))
			}
		}
	}
}

func (t *Tally) noteSpelling(name, spelling string) {
	if t.spellings == nil {
		t.spellings = map[string]string{}
	}
	t.spellings[name] = spelling
}

// appendFolded writes a name without what tells user_id from userId or "User ID".
func appendFolded(dst, name []byte) []byte {
	for _, r := range string(name) {
		if r != '_' && r != '-' && r != '.' && !unicode.IsSpace(r) {
			dst = utf8.AppendRune(dst, unicode.ToLower(r))
		}
	}
	return dst
}
