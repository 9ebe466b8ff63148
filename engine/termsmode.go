package engine

import "slices"

// A TermsMode says what a market makes of the sizes, values and attributes in its
// messages. The engine stores it with a plan, for whoever turns messages into
// arrivals. To the engine, a market without terms is one whose costs and values are 1.
type TermsMode uint8

// The modes. Their values are stored.
const (
	// TermsUnstated is the mode of a plan without terms from before format 3. Its
	// market ignores those fields, though no operator asked for that.
	TermsUnstated TermsMode = iota
	// TermsUsed makes them count.
	TermsUsed
	// TermsUnused means that none were found when the plan was made. A message
	// that would cost other than 1 is then a mistake, and must not be charged 1.
	TermsUnused
	// TermsIgnored means that the operator has turned them off.
	TermsIgnored
)

// TermsMode returns the catalog's mode. NewCatalog gives TermsUnused, and
// NewCatalogWithTerms gives TermsUsed.
func (c *Catalog) TermsMode() TermsMode { return c.mode }

// HasTerms reports whether the catalog's mode is TermsUsed.
func (c *Catalog) HasTerms() bool { return c.mode == TermsUsed }

// WithTermsMode returns the catalog in another mode. Any but TermsUsed drops the
// resources' terms, the decimals of their capacities included, but keeps whole totals.
func (c *Catalog) WithTermsMode(mode TermsMode) *Catalog {
	other := *c
	other.mode = mode
	if mode != TermsUsed {
		other.terms = onlyTotals(c.terms)
		other.hasFlights = false
		other.hasTiers = false
		other.hasCaps = false
		other.linked = false
		other.parents, other.isParent = nil, nil
	}
	return &other
}

// onlyTotals returns the default terms with the whole part of these terms' totals, or nil if there are none.
func onlyTotals(terms []Terms) (totals []Terms) {
	for r, t := range terms {
		if !t.HasTotal {
			continue
		}
		if totals == nil {
			totals = slices.Repeat([]Terms{DefaultTerms()}, len(terms))
		}
		totals[r].Total = Amount{Units: t.Total.Units}
		totals[r].HasTotal = true
	}
	return totals
}
