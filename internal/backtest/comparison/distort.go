package comparison

import (
	"fmt"
	"math/rand/v2"
	"slices"

	"earmark/engine"
)

// Distortions returns copies of the workload with the same arrivals: the
// forecast's counts halved and doubled, and the capacities halved and doubled.
// Between those, the forecast's counts are shuffled among its types or, with
// terms, its values are 30% lower and 30% higher.
func (w *Workload) Distortions(seed uint64) ([]*Workload, error) {
	all := []*Workload{
		w.withRows("counts halved", func(_ int, row *engine.Row) { row.Count /= 2 }),
		w.withRows("counts doubled", func(_ int, row *engine.Row) { row.Count *= 2 }),
	}
	if w.catalog.HasTerms() {
		all = append(all, w.withValues("values 30% lower", 0.7), w.withValues("values 30% higher", 1.3))
	} else {
		shuffled := rand.New(rand.NewPCG(seed, 0x73687566666c65)).Perm(w.forecast.Rows())
		all = append(all, w.withRows("counts shuffled", func(i int, row *engine.Row) { row.Count = w.forecast.Row(shuffled[i]).Count }))
	}
	halved, err := w.withCapacities("capacities halved", half)
	if err != nil {
		return nil, err
	}
	doubled, err := w.withCapacities("capacities doubled", func(c engine.Amount) engine.Amount { return c.Plus(c) })
	return append(all, halved, doubled), err
}

// half keeps a whole capacity whole, by rounding up.
func half(c engine.Amount) engine.Amount {
	if c.Nanos == 0 {
		return engine.Amount{Units: (c.Units + 1) / 2}
	}
	return engine.Amount{Units: c.Units / 2}.Add((c.Units%2*engine.Unit + c.Nanos) / 2)
}

func (w *Workload) renamed(distortion string) *Workload {
	other := *w
	other.name += ", " + distortion
	return &other
}

func (w *Workload) withRows(distortion string, change func(i int, row *engine.Row)) *Workload {
	other := w.renamed(distortion)
	other.forecast = &engine.Forecast{Returns: w.forecast.Returns}
	for i := range w.forecast.Rows() {
		row := w.forecast.Row(i)
		row.Eligible, row.Offers = slices.Clone(row.Eligible), slices.Clone(row.Offers)
		change(i, &row)
		if w.catalog.HasTerms() {
			other.forecast.AddRow(row)
		} else {
			other.forecast.Add(row.Eligible, row.Count)
		}
	}
	return other
}

func (w *Workload) withValues(distortion string, factor float64) *Workload {
	return w.withRows(distortion, func(_ int, row *engine.Row) {
		offers := make([]engine.Offer, len(row.Eligible))
		for place := range offers {
			offers[place] = w.catalog.Offer(engine.Arrival{Eligible: row.Eligible, Offers: row.Offers}, place)
			offers[place].Value = int64(min(factor*float64(offers[place].Value), engine.MaxAmount))
		}
		row.Offers = offers
		row.Bundles = engine.CloneBundles(row.Bundles)
		for _, bundle := range row.Bundles {
			within := min(factor, engine.MaxAmount/float64(bundle.Offer().Value+engine.Unit))
			for i, part := range bundle.Parts {
				bundle.Parts[i].Value = int64(within * float64(part.Value))
			}
		}
	})
}

func (w *Workload) withCapacities(distortion string, change func(engine.Amount) engine.Amount) (*Workload, error) {
	other := w.renamed(distortion)
	resources, terms := make([]engine.Resource, w.catalog.Len()), make([]engine.Terms, w.catalog.Len())
	for r := range int32(len(resources)) {
		capacity := w.catalog.Capacity(r)
		if !capacity.IsUnlimited() {
			capacity = change(capacity)
		}
		resources[r] = engine.Resource{ID: w.catalog.Resource(r).ID, Capacity: capacity.Units}
		terms[r] = w.catalog.Terms(r)
		terms[r].Total = change(terms[r].Total)
		terms[r].Fraction = capacity.Nanos
	}
	changed, err := engine.NewCatalogWithTerms(resources, terms)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", other.name, err)
	}
	other.catalog = changed.WithTermsMode(w.catalog.TermsMode()).WithZone(w.catalog.Zone())
	return other, nil
}
