package yield

// Values often rise or fall through a period, as fares do towards departure. The
// drift is that rise in the forecast, as a straight line through its volume. With
// it, earlier arrivals can stand for later ones at the later ones' values.

const (
	// A drift is believed only beyond this many standard errors.
	driftErrors = 2.0
	// Rows whose places in the volume have less variance than this show no drift.
	leastVariance = 1e-3
)

// measureDrift takes, for each group of rows, its arrivals and the sum of their
// premiums. It returns by how much the premium rises over the whole period.
func (m *Model) measureDrift(counts, premiums []float64, spread float64) float64 {
	var all, places, squares, sum, products float64
	for b := range Blocks {
		place := m.place(middleOf(b))
		all += counts[b]
		places += counts[b] * place
		squares += counts[b] * place * place
		sum += premiums[b]
		products += premiums[b] * place
	}
	if all == 0 {
		return 0
	}
	variation := squares - places*places/all
	if variation < leastVariance*all {
		return 0
	}
	slope := (products - places*sum/all) / variation
	doubted := driftErrors * driftErrors * m.table.grain * spread * spread / variation
	return slope * max(0, 1-doubted/(slope*slope+tiny))
}

// place returns where a time lies in the whole period's volume, from −½ to ½.
func (m *Model) place(at float64) float64 { return m.past(at)/(m.before[Blocks]+tiny) - 0.5 }

// driftAt returns how far the drift puts the premium at a time above its mean.
func (m *Model) driftAt(at float64) float64 { return m.portrait.drift * m.place(at) }

// driftOf is driftAt for a group of the table's rows.
func (m *Model) driftOf(group int) float64 {
	if group == untimed {
		return 0
	}
	return m.driftAt(middleOf(group))
}

func middleOf(block int) float64 { return (float64(block) + 0.5) / Blocks }
