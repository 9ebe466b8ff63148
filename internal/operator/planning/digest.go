package planning

import (
	"bufio"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"math"

	"earmark/engine"
)

// digest identifies the inputs, so that a job that runs twice plans once.
func (j *Job) digest() string {
	hash := sha256.New()
	w := bufio.NewWriter(hash) // writes to a hash cannot fail
	number := func(n uint64) { _, _ = w.Write(binary.AppendUvarint(w.AvailableBuffer(), n)) }
	_, _ = fmt.Fprintln(w, j.policy, j.period.start.Unix(), j.period.end.Unix(), j.catalog.Len())
	if !j.catalog.HasTerms() {
		// It differs from that of a plan whose mode is unstated, so the same files replace such a plan.
		_, _ = fmt.Fprintln(w, "ignores terms", j.catalog.TermsMode() == engine.TermsIgnored)
	}
	if j.flags.Seed != nil {
		_, _ = fmt.Fprintln(w, "seed", *j.flags.Seed)
	}
	_, _ = fmt.Fprintln(w, "settings", j.settings.Zone(), j.settings.Policy, j.settings.Rules(), j.settings.IDWindow)
	for r := range int32(j.catalog.Len()) {
		resource := j.catalog.Resource(r)
		_, _ = fmt.Fprintf(w, "%q %d\n", resource.ID, resource.Capacity)
		t := j.catalog.Terms(r)
		if t.HasTotal || t.Parent != "" || t.CountsValue || t.Caps != "" {
			_, _ = fmt.Fprintf(w, "links %t %d %q %t %q\n", t.HasTotal, t.Total, t.Parent, t.CountsValue, t.Caps)
		}
		if j.catalog.HasTerms() {
			_, _ = fmt.Fprintf(w, "terms %d %d %q %d %d %t %d\n", t.Fraction, t.Value, t.Targeting, t.Start, t.End, t.Even, t.Priority)
		}
	}
	for i := range j.forecast.Rows() {
		row := j.forecast.Row(i)
		number(math.Float64bits(row.Count))
		number(uint64(len(row.Eligible)))
		for _, r := range row.Eligible {
			number(uint64(r))
		}
		if !j.catalog.HasTerms() {
			continue
		}
		number(math.Float64bits(row.At))
		number(uint64(len(row.Offers)))
		for _, offer := range row.Offers {
			number(uint64(offer.Cost))
			number(uint64(offer.Value))
		}
	}
	for i := range j.forecast.Rows() {
		for _, bundle := range j.forecast.Row(i).Bundles {
			number(uint64(i))
			number(uint64(len(bundle.Parts)))
			for _, part := range bundle.Parts {
				number(uint64(part.Resource))
				number(uint64(part.Cost))
				number(uint64(part.Value))
			}
		}
	}
	if j.forecast.Returns != (engine.Returns{}) {
		_, _ = fmt.Fprintln(w, "returns", j.forecast.Returns)
	}
	_ = w.Flush()
	return fmt.Sprintf("%x", hash.Sum(nil)[:16])
}
