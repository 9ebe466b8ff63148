package yield

import (
	"math"
	"math/bits"

	"earmark/engine/internal/cells"
)

const (
	// The sample has cellsPerResource cells for each resource, within these bounds.
	cellsPerResource = 32
	minSampleCells   = 1 << 15
	maxSampleCells   = 1 << 17
	// Of an arrival with more offers than this, an even selection of options is kept.
	maxSampleWidth = 256
)

// sample keeps some of the period's arrivals in a ring at the tail of the
// cells. Each takes one cell for its number of offers and its size, and two for
// each offer.
type sample struct {
	cells  *cells.Store
	header int
	ringAt int
	size   int64 // a power of 2

	selected []Offer // scratch space
}

// The cells of the sample's header. Places in the ring count up for ever.
const (
	oldestCell = iota
	endCell
	rowsCell
	offeredCell // the cells that all arrivals so far would have taken
	sampleHeaderSize
)

// ringSize returns how many cells the sample may take.
func ringSize(resources int) int64 {
	return min(max(int64(1)<<bits.Len(uint(cellsPerResource*resources)), minSampleCells), maxSampleCells)
}

// consider keeps every arrival until the ring is full, and ever fewer after
// that, so that the ring covers about the last two thirds of them. Unless
// it may evict, it keeps none that would push out another.
func (s *sample) consider(offers []Offer, size float64, serial uint64, mayEvict bool) {
	if len(offers) > maxSampleWidth {
		offers = s.narrow(offers, serial)
	}
	width := len(offers)
	need := int64(1 + 2*width)
	s.cells.Add(s.header+offeredCell, need)
	if !chance(^serial, float64(s.size)/float64(s.cells.Get(s.header+offeredCell))) {
		return
	}
	oldest, end := s.bounds()
	if !mayEvict && end+need-oldest > s.size {
		return
	}
	rows := s.rows() + 1
	for end+need-oldest > s.size {
		oldest = s.next(oldest)
		rows--
	}
	s.cells.Set(s.cell(end), pack(float32(width), float32(size)))
	for i, o := range offers {
		place := end + 1 + 2*int64(i)
		s.cells.Set(s.cell(place), o.tag())
		s.cells.Set(s.cell(place+1), pack(o.Cost, o.Value))
	}
	s.cells.Set(s.header+oldestCell, oldest)
	s.cells.Set(s.header+endCell, end+need)
	s.cells.Set(s.header+rowsCell, rows)
}

// narrow returns whole options that have about maxSampleWidth offers, and at least one option.
func (s *sample) narrow(offers []Offer, serial uint64) []Offer {
	options := countOptions(offers)
	wanted := max(1, maxSampleWidth*options/len(offers))
	shift := int(scramble(serial) % uint64(options))
	s.selected = s.selected[:0]
	for place, taken := 0, 0; taken < wanted && len(s.selected) < maxSampleWidth; place++ {
		option := firstOption(offers)
		offers = offers[len(option):]
		if place == (taken*options+shift)/wanted {
			s.selected = append(s.selected, option...)
			taken++
		}
	}
	return s.selected
}

func (s *sample) cell(place int64) int { return s.ringAt + int(place&(s.size-1)) }

func (s *sample) rows() int64 { return s.cells.Get(s.header + rowsCell) }

func (s *sample) bounds() (oldest, end int64) {
	return s.cells.Get(s.header + oldestCell), s.cells.Get(s.header + endCell)
}

// next returns the place of the arrival after the one at a place.
func (s *sample) next(place int64) int64 {
	width, _ := unpack(s.cells.Get(s.cell(place)))
	return place + 1 + 2*int64(width)
}

// cameBefore returns a number in proportion to the arrivals before the one at a
// place. Once the ring is full, each further ringful stands for e times as many.
func (s *sample) cameBefore(place int64) float64 {
	rings := float64(place) / float64(s.size)
	if rings < 1 {
		return rings
	}
	return math.Exp(rings - 1)
}

// digest returns a hash of all that the sample holds.
func (s *sample) digest() (hash uint64) {
	for place, end := s.bounds(); place < end; place++ {
		hash = bits.RotateLeft64(hash^uint64(s.cells.Get(s.cell(place))), 29) * golden
	}
	return hash
}

// volume returns that of the arrivals before a place.
func (s *sample) volume(end int64) (volume float64) {
	for place, _ := s.bounds(); place < end; place = s.next(place) {
		_, size := unpack(s.cells.Get(s.cell(place)))
		volume += float64(size)
	}
	return volume
}

// read appends the offers of the arrival at a place.
func (s *sample) read(offers []Offer, place int64) []Offer {
	next := s.next(place)
	for place++; place < next; place += 2 {
		cost, value := unpack(s.cells.Get(s.cell(place + 1)))
		tag := s.cells.Get(s.cell(place))
		offers = append(offers, Offer{int32(tag), cost, value, tag>>32 != 0})
	}
	return offers
}
