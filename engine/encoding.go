package engine

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math/bits"
	"time"

	"github.com/cespare/xxhash/v2"

	"earmark/engine/internal/skeleton"
	"earmark/engine/internal/wire"
)

// A stored plan is the magic, one byte of format, the body and a checksum of
// all that. The format also stands for the layout of a market's cells, so a plan
// keeps the format that it was read in.
//
//   - Format 1 has no terms and no valued policy.
//   - Format 2 adds them.
//   - Format 3 adds the modes TermsUnused and TermsIgnored, one ledger for all
//     markets, another layout of Yield's cells, its solver's gap, a time zone,
//     a newer meaning of targeting rules, fewer refreshes of a small market's prices,
//     and parents, totals, caps and bundles.
const (
	planMagic    = "earmark plan"
	newestFormat = 3
	checksumSize = 8
)

// hasShortLedger reports whether the plan's markets have no cells for a clock and for decimals.
func (p *Plan) hasShortLedger() bool { return p.format < 3 && !p.catalog.HasTerms() }

// ID returns a short hash of the plan's content.
func (p *Plan) ID() string {
	p.identify.Do(func() { p.checksum = xxhash.Sum64(p.encode()) })
	return fmt.Sprintf("%016x", p.checksum)
}

// MarshalBinary encodes the plan for UnmarshalPlan. One that was read from an
// older format gives the same bytes again.
func (p *Plan) MarshalBinary() ([]byte, error) {
	if p.stored != nil {
		return bytes.Clone(p.stored), nil
	}
	data := p.encode()
	checksum := xxhash.Sum64(data)
	p.identify.Do(func() { p.checksum = checksum })
	return binary.LittleEndian.AppendUint64(data, checksum), nil
}

func (p *Plan) encode() []byte {
	w := &wire.Writer{Bytes: make([]byte, 0, 3*len(p.forecast.eligible)+16*p.forecast.Len()+32*p.catalog.Len())}
	w.Bytes = append(append(w.Bytes, planMagic...), newestFormat)
	w.Text(string(p.policy))
	w.Ints([]int64{int64(p.seed), p.start, p.end, p.matched})
	writeCatalog(w, p.catalog)
	p.writeTerms(w)
	p.writeDialect(w)
	p.writeForecast(w)
	w.Ints(p.capacity)
	w.Ints(p.counts)
	w.Ints(p.usualCharges)
	p.writeLevels(w)
	p.data.write(w)
	return w.Bytes
}

// UnmarshalPlan decodes a plan. It refuses damaged data, and plans in a newer format.
func UnmarshalPlan(data []byte) (*Plan, error) {
	const headerSize = len(planMagic) + 1
	if len(data) < headerSize+checksumSize || !bytes.HasPrefix(data, []byte(planMagic)) {
		return nil, errors.New("the data is not a plan")
	}
	format := data[headerSize-1]
	if format > newestFormat {
		return nil, fmt.Errorf("the plan has format %d, newer than the format %d that this version reads: upgrade, or plan again", format, newestFormat)
	}
	end := len(data) - checksumSize
	checksum := xxhash.Sum64(data[:end])
	if format == 0 || checksum != binary.LittleEndian.Uint64(data[end:]) {
		return nil, errors.New("the plan is damaged: its checksum does not match")
	}
	r := wire.NewReader(data[headerSize:end])
	entry, err := findPolicy(Policy(r.Text()))
	if err != nil {
		return nil, fmt.Errorf("the plan needs a newer version: %w", err)
	}
	p, err := readPlan(r, entry, format)
	if err != nil {
		return nil, fmt.Errorf("the plan is damaged: %w", err)
	}
	if format < newestFormat {
		p.stored = bytes.Clone(data)
	}
	p.identify.Do(func() { p.checksum = checksum })
	return p, nil
}

func readPlan(r *wire.Reader, entry policyEntry, format byte) (*Plan, error) {
	p := &Plan{format: int(format), policy: entry.name, valued: entry.valued, takesTurns: entry.takesTurns}
	p.seed = uint64(r.Int())
	p.start = r.Int()
	p.end = r.Int()
	p.matched = r.UpTo(MaxTotal)
	var err error
	p.catalog, err = readCatalog(r)
	if err != nil {
		return nil, err
	}
	if err := p.readTerms(r); err != nil {
		return nil, err
	}
	p.readDialect(r)
	p.readForecast(r)
	p.capacity = r.Ints(p.catalog.Len(), MaxCapacity)
	p.counts = r.Ints(p.forecast.Len(), MaxCapacity+1)
	if p.catalog.hasTotals {
		p.usualCharges = r.Ints(p.catalog.Len(), MaxAmount)
	}
	p.readLevels(r)
	if r.Err() == nil {
		p.data = entry.read(p, r)
	}
	if r.Left() > 0 {
		r.Fail("data past the end")
	}
	return p, r.Err()
}

func writeCatalog(w *wire.Writer, c *Catalog) {
	w.Int(int64(c.Len()))
	for _, resource := range c.resources {
		w.Text(resource.ID)
		w.Int(resource.Capacity)
	}
}

func readCatalog(r *wire.Reader) (*Catalog, error) {
	resources := make([]Resource, r.Len())
	for i := range resources {
		resources[i] = Resource{ID: r.Text(), Capacity: r.Int()}
	}
	if r.Err() != nil {
		return nil, r.Err()
	}
	return NewCatalog(resources)
}

// totalsFollow is added to the stored mode of a catalog that has totals but no terms.
const totalsFollow = 4

func (p *Plan) writeTerms(w *wire.Writer) {
	stored := int64(p.catalog.mode)
	totalsAlone := !p.catalog.HasTerms() && p.catalog.terms != nil
	if totalsAlone {
		stored |= totalsFollow
	}
	w.Ints([]int64{p.now, stored})
	if !p.catalog.HasTerms() && !totalsAlone {
		return
	}
	for r := range int32(p.catalog.Len()) {
		t := p.catalog.Terms(r)
		w.Ints([]int64{t.Fraction, t.Value, t.Start, t.End, flag(t.Even), t.Priority})
		w.Text(t.Targeting)
		w.Text(t.Parent)
		w.Text(t.Caps)
		w.Ints([]int64{flag(t.CountsValue), flag(t.HasTotal), t.Total.Units, t.Total.Nanos})
	}
}

func (p *Plan) readTerms(r *wire.Reader) (err error) {
	if p.format == 1 {
		p.catalog.mode = TermsUnstated
		return nil
	}
	p.now = r.Int()
	// Format 2 has a flag here, whose 0 and 1 are the modes TermsUnstated and TermsUsed.
	stored := r.UpTo(int64(TermsIgnored) | totalsFollow)
	mode := TermsMode(stored &^ totalsFollow)
	p.catalog.mode = mode
	if !p.catalog.HasTerms() && stored&totalsFollow == 0 {
		return r.Err()
	}
	terms := make([]Terms, p.catalog.Len())
	for i := range terms {
		terms[i] = Terms{Fraction: r.Int(), Value: r.Int(), Start: r.Int(), End: r.Int(), Even: r.UpTo(1) == 1, Priority: r.Int(), Targeting: r.Text()}
		if p.format >= 3 {
			readLinks(r, &terms[i])
		}
	}
	if r.Err() != nil {
		return r.Err()
	}
	p.catalog, err = NewCatalogWithTerms(p.catalog.resources, terms)
	if err != nil {
		return err
	}
	p.catalog = p.catalog.WithTermsMode(mode)
	p.lines, err = newLines(p.catalog, p.start, p.end, p.format)
	return err
}

func readLinks(r *wire.Reader, t *Terms) {
	t.Parent = r.Text()
	t.Caps = r.Text()
	t.CountsValue = r.UpTo(1) == 1
	t.HasTotal = r.UpTo(1) == 1
	t.Total = Amount{Units: r.Int(), Nanos: r.Int()}
}

// writeDialect writes what settles the meaning of the targeting rules.
func (p *Plan) writeDialect(w *wire.Writer) {
	w.Text(p.catalog.Zone())
	w.Int(flag(p.catalog.plainRules))
}

func (p *Plan) readDialect(r *wire.Reader) {
	if p.format < 3 {
		p.catalog.plainRules = true
		return
	}
	p.catalog.zone = r.Text()
	p.catalog.plainRules = r.UpTo(1) == 1
}

func flag(set bool) int64 {
	if set {
		return 1
	}
	return 0
}

// writeForecast starts with the number of types, and the room to make for their edges.
func (p *Plan) writeForecast(w *wire.Writer) {
	f := p.forecast
	w.Int(int64(f.Len()))
	w.Int(int64(len(f.eligible)))
	for t, count := range f.counts {
		w.Set(f.Eligible(int32(t)))
		w.Int(count.Units)
		w.Int(count.Nanos)
	}
	w.Floats([]float64{f.Returns.Finished, f.Returns.Released})
	w.Int(int64(f.Returns.Lasts))
}

func (p *Plan) readForecast(r *wire.Reader) {
	types, room := r.Len(), r.Len()
	f := &Forecast{
		start: make([]int32, types+1), eligible: make([]int32, 0, room),
		counts: make([]Amount, types), slots: make([]uint64, 2<<bits.Len(uint(types))),
	}
	for t := 0; t < types && r.Err() == nil; t++ {
		f.eligible = r.AppendSet(f.eligible, p.catalog.Len())
		f.start[t+1] = int32(len(f.eligible))
		f.counts[t] = Amount{r.UpTo(MaxCapacity), r.UpTo(Unit - 1)}
		f.place(hashSet(f.Eligible(int32(t))) | uint64(t+1))
	}
	p.forecast = f
	if p.format < 3 {
		// These formats mark a plan that takes turns by room for one edge too many.
		p.takesTurns = room > len(f.eligible)
		return
	}
	f.Returns = Returns{Finished: r.Float(), Released: r.Float(), Lasts: time.Duration(r.Int())}
	if f.Returns.check() != nil {
		r.Fail("returns out of range")
	}
}

func (p *Plan) writeLevels(w *wire.Writer) {
	w.Int(int64(len(p.levels)))
	for _, level := range p.levels {
		w.Int(level.Demand)
		w.Int(level.Capacity)
	}
	for _, level := range p.levelOf {
		w.Int(int64(level))
	}
}

func (p *Plan) readLevels(r *wire.Reader) {
	n := r.Len()
	if n == 0 {
		return
	}
	p.levels, p.levelOf = make([]skeleton.Level, n), make([]int32, p.catalog.Len())
	for i := range p.levels {
		p.levels[i] = skeleton.Level{Demand: r.UpTo(MaxTotal + 1), Capacity: r.UpTo(MaxTotal)}
	}
	for i := range p.levelOf {
		p.levelOf[i] = int32(r.UpTo(int64(n - 1)))
	}
}
