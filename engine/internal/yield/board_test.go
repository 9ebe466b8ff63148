package yield

import (
	"bytes"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"earmark/engine/internal/cells"
)

const testResources = 20

var testLedger = Ledger{Room: func(int32) float64 { return 100 }, Capacity: func(int32) float64 { return 100 }}

// bids returns the offers of arrival i of a stream in which no two are alike.
func bids(stream uint64, i int, offers []Offer) []Offer {
	random := rand.NewPCG(stream, uint64(i))
	for r := range int32(4) {
		offers = append(offers, Offer{Resource: 5*r + int32(random.Uint64()%5), Cost: 1, Value: float32(random.Uint64()%1e6) / 1e5})
	}
	return offers
}

type stream func(stream uint64, i int, offers []Offer) []Offer

func testTable(rows int, bids stream) ([]Resource, *Table) {
	resources := slices.Repeat([]Resource{{To: 1}, {From: 0.2, To: 0.9, Paced: true}}, testResources/2)
	return resources, NewTable(resources, rows, func(i int, buffer []Offer) ([]Offer, float64, float64) {
		return bids(1, i, buffer), float64(i) / float64(rows), 1
	})
}

// pairs is bids with every second offer joined to the one before.
func pairs(stream uint64, i int, offers []Offer) []Offer {
	offers = bids(stream, i, offers)
	offers[len(offers)-3].Joined, offers[len(offers)-1].Joined = true, true
	return offers
}

func TestSlicedRefreshesDependOnTheCellsAlone(t *testing.T) {
	t.Run("single offers", func(t *testing.T) { testSlicedRefreshes(t, bids, 1500) })
	t.Run("ladders", func(t *testing.T) { testSlicedRefreshes(t, pairs, 600) })
}

func testSlicedRefreshes(t *testing.T, bids stream, arrivals int) {
	resources, table := testTable(600, bids)
	p := NewPlan(resources, table, 0, testLedger, func(_, _ int64) {})
	var stores [3]cells.Store
	var boards [3]*Board
	for i := range boards {
		boards[i] = p.NewBoard(&stores[i], testLedger)
		boards[i].sliceWork = 5000
	}
	random := rand.New(rand.NewPCG(1, 1))
	midway := 0
	for i := 0; i < arrivals; {
		w := 1 + random.IntN(2)
		stores[w].Begin()
		for lost := range random.IntN(6) {
			boards[w].Observe(bids(3, i+lost, nil), float64(i)/float64(arrivals))
		}
		stores[w].Rollback()
		stores[w].Begin()
		for end := i + 1 + random.IntN(4); i < end; i++ {
			boards[0].Observe(bids(2, i, nil), float64(i)/float64(arrivals))
			boards[w].Observe(bids(2, i, nil), float64(i)/float64(arrivals))
		}
		if boards[w].get(ticketCell) != 0 {
			midway++
		}
		if err := stores[3-w].Apply(stores[w].AppendChanges(nil)); err != nil {
			t.Fatal(err)
		}
		stores[w].Commit()
	}
	for page := range stores[0].Pages() {
		if !bytes.Equal(stores[1].AppendPage(nil, page), stores[0].AppendPage(nil, page)) {
			t.Fatalf("page %d differs from the serial run's", page)
		}
	}
	if midway < 100 {
		t.Errorf("only %d batches ended within a refresh", midway)
	}
}

func TestTheSampleIsBoundedAndWhole(t *testing.T) {
	var store cells.Store
	s := sample{cells: &store, header: store.Reserve(sampleHeaderSize), ringAt: store.Reserve(0), size: ringSize(testResources)}
	const arrivals = 100_000
	for i := range arrivals {
		offers := bids(1, i, nil)[:i%5]
		for k := range offers {
			offers[k].Cost = float32(i)
		}
		s.consider(offers, 2, uint64(i), true)
	}
	var rows int64
	for place, end := s.bounds(); place < end; rows++ {
		offers := s.read(nil, place)
		place = s.next(place)
		for k, o := range offers {
			i := int(o.Cost)
			if i < arrivals/4 || len(offers) != i%5 || o.Value != bids(1, i, nil)[k].Value {
				t.Fatalf("the sample holds %v", offers)
			}
		}
	}
	_, end := s.bounds()
	if rows != s.rows() || s.volume(end) != 2*float64(rows) || rows < minSampleCells/6 || store.Pages() > minSampleCells/cells.PageSize+1 {
		t.Errorf("%d rows in %d pages count as %d, with volume %g", rows, store.Pages(), s.rows(), s.volume(end))
	}
}

func TestTheSampleKeepsWholeOptionsOfAWideArrival(t *testing.T) {
	for _, size := range []int{1, 3, 100, 2000} {
		var store cells.Store
		s := sample{cells: &store, header: store.Reserve(sampleHeaderSize), ringAt: store.Reserve(0), size: ringSize(testResources)}
		var offers []Offer
		for i := range 6000 {
			offers = append(offers, Offer{Resource: int32(i), Cost: 1, Joined: i%size > 0})
		}
		s.consider(offers, 1, 1, true)
		kept := s.read(nil, 0)
		if len(kept) != max(1, maxSampleWidth/size)*size {
			t.Fatalf("%d offers are kept of options of %d", len(kept), size)
		}
		for option := range slices.Chunk(kept, size) {
			if first := int(option[0].Resource); first%size != 0 || !slices.Equal(option, offers[first:first+size]) {
				t.Fatalf("an option of %d is kept as %v", size, option)
			}
		}
	}
}

func TestALargeForecastIsSampledFairly(t *testing.T) {
	const rows = 100_000
	_, table := testTable(rows, bids)
	var got, want [testResources]float64
	for i := range rows {
		best := favourite(bids(1, i, nil))
		want[best.Resource] += float64(best.Value)
	}
	for i, count := range table.counts {
		best := favourite(table.row(int32(i)))
		got[best.Resource] += float64(count * best.Value)
	}
	for r := range want {
		if math.Abs(got[r]/want[r]-1) > 0.02 {
			t.Errorf("resource %d is offered %g, want %g", r, got[r], want[r])
		}
	}
	if len(table.offers) > minOffers {
		t.Errorf("%d offers are kept", len(table.offers))
	}
}

func TestTrendBelievesWhatIsSteady(t *testing.T) {
	var steady, erratic []reading
	for i := range 6 {
		steady = append(steady, reading{0.5, 0.001})
		erratic = append(erratic, reading{0.5 + float64(1-2*(i%2)), 0.001})
	}
	mean, variance := trend(steady, 0.75, volumeHabits)
	if math.Abs(mean-0.5) > 0.05 || variance > 0.01 {
		t.Errorf("steady readings give %g ± %g", mean, math.Sqrt(variance))
	}
	mean, variance = trend(erratic, 0.75, volumeHabits)
	if math.Abs(mean) > 0.2 || variance < 0.03 {
		t.Errorf("erratic readings give %g ± %g", mean, math.Sqrt(variance))
	}
}

func TestTrendFollowsAFallThatLasts(t *testing.T) {
	readings := slices.Concat(slices.Repeat([]reading{{0, 0.005}}, 6), slices.Repeat([]reading{{-0.7, 0.005}}, 6))
	if mean, _ := trend(readings, 0.5, volumeHabits); math.Abs(mean+0.7) > 0.1 {
		t.Errorf("after a long fall of 0.7, the trend is %g", mean)
	}
	lull := append(readings[:8:8], slices.Repeat([]reading{{0, 0.005}}, 4)...)
	if mean, _ := trend(lull, 0.5, volumeHabits); math.Abs(mean) > 0.1 {
		t.Errorf("after a lull that has passed, the trend is %g", mean)
	}
}

func TestACurveSolvesItsEquation(t *testing.T) {
	c := curve{demand: 100, slope: 7, deviation: 12, worth: 9}
	for room := 1.0; room < 184; room += 5 {
		price := c.price(room)
		if got := c.demand - c.slope*price + c.spare(price); price <= 0 || math.Abs(got-room) > 1e-9 {
			t.Errorf("price %g fills %g of %g", price, got, room)
		}
	}
	if price := c.price(185); price != 0 {
		t.Errorf("ample room costs %g", price)
	}
}
