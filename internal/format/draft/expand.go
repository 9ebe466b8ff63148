package draft

import "earmark/engine"

// Unlisted rows may expand into baseOffers offers, and offersPerRow more for each row of the file.
const (
	baseOffers   = 4_000_000
	offersPerRow = 64
)

// Budget returns how many offers the unlisted rows may expand into.
func (d *Draft) Budget() int { return baseOffers + offersPerRow*len(d.rows) }

// Whole returns the period's forecast with every row in full, however large that is.
func (o *Overlay) Whole() (*engine.Forecast, error) {
	return o.expand(o.repeat(o.draft.width))
}

// For returns the period's forecast in a size that follows the file's, with what
// the policy can use of it. Within the budget that is every row in full.
//
// A counting policy always gets the types and counts of the whole forecast, and
// also those of the rows from the passed share of the period on.
func (o *Overlay) For(policy engine.Policy, passed float64) (*engine.Forecast, error) {
	return o.expand(o.reduce(policy, passed, o.draft.Budget()))
}

// reduce returns the period's rows, or fewer if the unlisted ones have more offers than the budget.
func (o *Overlay) reduce(policy engine.Policy, passed float64, budget int) []Row {
	rows := o.Rows()
	if o.draft.unlistedOffers(rows) <= budget {
		return rows
	}
	phases := o.phases()
	if !policy.Valued() {
		return mergeCounted(rows, phases, passed)
	}
	rows = mergeValued(rows, phases)
	if o.draft.unlistedOffers(rows) <= budget {
		return rows
	}
	return o.draft.thin(rows, budget)
}

func (o *Overlay) phases() Phases {
	terms := make([]engine.Terms, o.draft.catalog.Len())
	for r := range terms {
		terms[r] = o.draft.catalog.Terms(int32(r))
	}
	return NewPhases(o.period, terms)
}

func (d *Draft) unlistedOffers(rows []Row) (offers int) {
	for _, row := range rows {
		if row.Unlisted {
			offers += d.width(row)
		}
	}
	return offers
}

func (o *Overlay) expand(rows []Row) (*engine.Forecast, error) {
	d := o.draft
	if d.Audiences == nil && o.cycle == 0 {
		return d.Listed, nil
	}
	forecast := &engine.Forecast{Returns: d.Listed.Returns}
	for _, row := range rows {
		arrival, err := d.resolve(row)
		if err != nil {
			return nil, err
		}
		forecast.AddRow(engine.Row{Eligible: arrival.Eligible, Offers: arrival.Offers, Bundles: arrival.Bundles, At: row.At, Count: row.Count})
	}
	return forecast, nil
}

// resolve returns a row's resources in rising order, so AddRow has nothing to change in them.
func (d *Draft) resolve(row Row) (engine.Arrival, error) {
	if row.Unlisted {
		return d.Audiences.Resolve(row.Audience, row.Size, row.Value)
	}
	listed := d.Listed.Row(int(row.Listed))
	return engine.Arrival{Eligible: listed.Eligible, Offers: listed.Offers, Bundles: listed.Bundles}, nil
}
