package history

import (
	"cmp"
	"encoding/binary"
	"math"
	"slices"

	"earmark/engine"
	"earmark/internal/format/message"
	"earmark/internal/rules/targeting"
)

// A termStore holds what arrivals say beyond their types, packed in one array.
// Each has a byte of flags, its size and value, an offer for each resource of its
// type if it has any, its bundles if it has any, and its attributes.
type termStore struct {
	packed []byte
	ends   []int // by arrival; stops at the last that has terms
	names  Names // of attributes
	order  []int32
}

const (
	unlistedFlag = 1 << iota
	offersFlag
	bundlesFlag
)

// add packs arrival i. listed numbers its eligible ids, in the message's order.
// The resources of its bundles are numbered here.
func (s *termStore) add(i int32, a *message.Arrival, listed []int32, resources *Names) {
	for len(s.ends) < int(i) {
		s.ends = append(s.ends, len(s.packed))
	}
	var flags byte
	if a.Unlisted {
		flags |= unlistedFlag
	}
	if a.Offers != nil {
		flags |= offersFlag
	}
	if len(a.Bundles) > 0 {
		flags |= bundlesFlag
	}
	s.packed = append(s.packed, flags)
	s.putTerm(a.Size)
	s.putTerm(a.Value)
	if a.Offers != nil {
		s.putOffers(a.Offers, listed)
	}
	if len(a.Bundles) > 0 {
		s.putBundles(a.Bundles, resources)
	}
	for _, attribute := range a.Attributes {
		s.putAttribute(attribute)
	}
	s.ends = append(s.ends, len(s.packed))
}

func (s *termStore) put(n uint64) { s.packed = binary.AppendUvarint(s.packed, n) }

// Most amounts are whole thousandths, which take less room as such.
const thousandth = engine.Unit / 1000

// putTerm writes 0 for a term not given, else an odd number for thousandths and an even one for billionths.
func (s *termStore) putTerm(term message.Term) {
	switch {
	case !term.Given:
		s.put(0)
	case term.Nanos%thousandth == 0:
		s.put(uint64(term.Nanos/thousandth)<<1 | 1)
	default:
		s.put(uint64(term.Nanos) << 1)
	}
}

// putOffers follows the type's order. Of two offers for one resource it keeps
// the first, as the engine does.
func (s *termStore) putOffers(offers []message.Offer, listed []int32) {
	s.order = s.order[:0]
	for place := range listed {
		s.order = append(s.order, int32(place))
	}
	slices.SortStableFunc(s.order, func(a, b int32) int { return cmp.Compare(listed[a], listed[b]) })
	for _, place := range slices.CompactFunc(s.order, func(a, b int32) bool { return listed[a] == listed[b] }) {
		s.putTerm(offers[place].Cost)
		s.putTerm(offers[place].Value)
	}
}

func (s *termStore) putBundles(bundles []message.Bundle, resources *Names) {
	s.put(uint64(len(bundles)))
	for _, bundle := range bundles {
		s.put(uint64(bundle.Entry))
		s.putTerm(bundle.Cost)
		s.putTerm(bundle.Value)
		s.put(uint64(len(bundle.Parts)))
		for _, part := range bundle.Parts {
			resource, _ := resources.Add(part.Resource)
			s.put(uint64(resource))
			s.putTerm(part.Cost)
		}
	}
}

func (s *termStore) putAttribute(attribute targeting.Attribute) {
	name, _ := s.names.Add(attribute.Name)
	s.put(uint64(name))
	if attribute.List {
		s.put(uint64(len(attribute.Values)) + 1)
	} else {
		s.put(0)
	}
	for _, value := range attribute.Values {
		s.put(uint64(value.Kind))
		switch value.Kind {
		case targeting.String:
			s.put(uint64(len(value.Text)))
			s.packed = append(s.packed, value.Text...)
		case targeting.Int:
			s.put(uint64(value.Int))
		case targeting.Float:
			s.put(math.Float64bits(value.Float))
		case targeting.Bool:
			s.packed = append(s.packed, 0)
			if value.Bool {
				s.packed[len(s.packed)-1] = 1
			}
		}
	}
}

// of returns arrival i's packed terms, which are empty if it has none.
func (s *termStore) of(i int32) []byte {
	switch {
	case int(i) >= len(s.ends):
		return nil
	case i == 0:
		return s.packed[:s.ends[0]]
	default:
		return s.packed[s.ends[i-1]:s.ends[i]]
	}
}

// A Reader hands back a trace's arrivals as messages. Each goroutine needs its own.
type Reader struct {
	trace   *Trace
	market  []byte
	arrival message.Arrival
	offers  []message.Offer
	bundles []message.Bundle
	parts   []message.Part
	values  []targeting.Value
	unread  []byte
}

// NewReader returns a Reader of a finished trace.
func (t *Trace) NewReader() *Reader { return &Reader{trace: t, market: []byte(t.Market)} }

// Arrival returns arrival i, with its eligible ids in the order of its type and
// without repeats. Its bundles keep their entries. It is valid until the next call.
func (r *Reader) Arrival(i int32) *message.Arrival {
	t, a := r.trace, &r.arrival
	*a = message.Arrival{ID: t.IDs.Name(i), Market: r.market, Time: t.Time(i), Hold: t.Hold(i),
		Eligible: t.AppendNames(a.Eligible[:0], t.Type(i)), Attributes: a.Attributes[:0]}
	r.unread = t.terms.of(i)
	if len(r.unread) == 0 {
		return a
	}
	flags := r.next()
	a.Unlisted = flags&unlistedFlag != 0
	a.Size = r.nextTerm()
	a.Value = r.nextTerm()
	if flags&offersFlag != 0 {
		r.offers = r.offers[:0]
		for range a.Eligible {
			r.offers = append(r.offers, message.Offer{Cost: r.nextTerm(), Value: r.nextTerm()})
		}
		a.Offers = r.offers
	}
	if flags&bundlesFlag != 0 {
		a.Bundles = r.nextBundles()
	}
	r.values = r.values[:0]
	for len(r.unread) > 0 {
		a.Attributes = append(a.Attributes, r.nextAttribute())
	}
	return a
}

func (r *Reader) next() uint64 {
	n, size := binary.Uvarint(r.unread)
	r.unread = r.unread[size:]
	return n
}

func (r *Reader) nextTerm() message.Term {
	n := r.next()
	term := message.Term{Nanos: int64(n >> 1), Given: n != 0}
	if n&1 == 1 {
		term.Nanos *= thousandth
	}
	return term
}

func (r *Reader) nextBundles() []message.Bundle {
	r.bundles, r.parts = r.bundles[:0], r.parts[:0]
	for range r.next() {
		bundle := message.Bundle{Entry: int(r.next())}
		bundle.Cost = r.nextTerm()
		bundle.Value = r.nextTerm()
		first := len(r.parts)
		for range r.next() {
			resource := r.trace.Resources.Name(int32(r.next()))
			r.parts = append(r.parts, message.Part{Resource: resource, Cost: r.nextTerm()})
		}
		bundle.Parts = slices.Clip(r.parts[first:])
		r.bundles = append(r.bundles, bundle)
	}
	return r.bundles
}

func (r *Reader) nextAttribute() targeting.Attribute {
	attribute := targeting.Attribute{Name: r.trace.terms.names.Name(int32(r.next()))}
	count := uint64(1)
	if n := r.next(); n > 0 {
		attribute.List, count = true, n-1
	}
	first := len(r.values)
	for range count {
		value := targeting.Value{Kind: targeting.Kind(r.next())}
		switch n := r.next(); value.Kind {
		case targeting.String:
			value.Text, r.unread = r.unread[:n:n], r.unread[n:]
		case targeting.Int:
			value.Int = int64(n)
		case targeting.Float:
			value.Float = math.Float64frombits(n)
		case targeting.Bool:
			value.Bool = n == 1
		}
		r.values = append(r.values, value)
	}
	attribute.Values = slices.Clip(r.values[first:])
	return attribute
}
