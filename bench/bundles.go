package main

import (
	"bufio"
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"time"

	"earmark/engine"
	"earmark/internal/format/message"
	"earmark/internal/testrig"
)

// The hotel has a resource for each class of room and night of a year.
const (
	hotelClasses = 5
	hotelNights  = 365
	// A stay may have its own class or one of the next, up to so many in all.
	stayClasses = 3
	// It is booked at most so many days ahead.
	longestLead = 90
)

var hotelStart = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)

// A stay has options for the same nights in several classes.
type stay struct {
	options [][]int32
	value   int64
}

// drawStay draws one that is booked after a share of the period.
func drawStay(random *rand.Rand, at float64, nights int) stay {
	first := min(int(at*(hotelNights-longestLead))+random.IntN(longestLead), hotelNights-nights)
	lowest := random.IntN(hotelClasses)
	s := stay{value: int64(nights) * (50 + 20*int64(lowest) + random.Int64N(100)) * engine.Unit}
	for class := lowest; class < min(lowest+stayClasses, hotelClasses); class++ {
		var rooms []int32
		for night := range nights {
			rooms = append(rooms, int32(class*hotelNights+first+night))
		}
		s.options = append(s.options, rooms)
	}
	return s
}

func (s stay) row(at, count float64) engine.Row {
	row := engine.Row{At: at, Count: count}
	for _, rooms := range s.options {
		var bundle engine.Bundle
		for _, r := range rooms {
			bundle.Parts = append(bundle.Parts, engine.Part{Resource: r, Offer: engine.Offer{Cost: engine.Unit, Value: s.value / int64(len(rooms))}})
		}
		row.Bundles = append(row.Bundles, bundle)
	}
	return row
}

// stayLoad has twice as many stays as the hotel can take. Those of one night are single offers, and others are bundles.
func stayLoad(t testrig.TB, arrivals, nights int) *load {
	const day = 24 * time.Hour
	random := rand.New(rand.NewPCG(1, 2))
	l := &load{markets: 1, arrivals: arrivals, config: engine.PlanConfig{Policy: engine.Yield, Start: hotelStart, End: hotelStart.Add(day)}}
	resources := l.makeResources(random, hotelClasses*hotelNights, float64(arrivals*nights)/2)
	catalog, err := engine.NewCatalogWithTerms(resources, slices.Repeat([]engine.Terms{engine.DefaultTerms()}, len(resources)))
	testrig.Check(t, err)
	var forecast engine.Forecast
	for range termsRows {
		at := random.Float64()
		forecast.AddRow(drawStay(random, at, nights).row(at, float64(arrivals)/termsRows))
	}
	l.planOn(t, catalog, &forecast)
	l.body = func(n int, m *message.Arrival) {
		s := drawStay(random, float64(n)/float64(arrivals), nights)
		m.Time = hotelStart.Add(day / time.Duration(arrivals) * time.Duration(n)).Truncate(time.Second).UnixNano()
		m.Value = message.Term{Nanos: s.value, Given: true}
		m.Eligible, m.Bundles = m.Eligible[:0], m.Bundles[:0]
		for entry, rooms := range s.options {
			if nights == 1 {
				m.Eligible = append(m.Eligible, l.names[rooms[0]])
				continue
			}
			bundle := message.Bundle{Entry: entry}
			for _, r := range rooms {
				bundle.Parts = append(bundle.Parts, message.Part{Resource: l.names[r]})
			}
			m.Bundles = append(m.Bundles, bundle)
		}
	}
	return l
}

func (s *session) bundles(ctx context.Context) {
	results := s.inTurn(ctx, trial{load: stayLoad(s.t, s.Arrivals, 5)}, trial{load: stayLoad(s.t, s.Arrivals, 1)})
	rateRow("Bundles of five, against as many single offers", results[0], results[1])
}

// hotel compares the time to plan on a short forecast and on a long one.
func (c *planCommand) hotel(ctx context.Context, t testrig.TB) {
	var seconds []float64
	for _, rows := range []int{10_000, 100_000} {
		files := writeHotelFiles(t, rows)
		plan := c.median(ctx, t, testrig.Binary(t, "preprocessor"), "plan", "--dry-run", "--json", "--seed", "1",
			"--resources", files.resources, "--forecast", files.forecast,
			"--period-start", hotelStart.Format(time.RFC3339), "--period-end", hotelStart.AddDate(1, 0, 0).Format(time.RFC3339))
		seconds = append(seconds, plan.Seconds)
	}
	fmt.Printf("Planning a hotel of %d classes and %d nights took %.2f s on 10,000 stays, and %.2f s on 100,000: %.1f times as long.\n",
		hotelClasses, hotelNights, seconds[0], seconds[1], seconds[1]/seconds[0])
}

// writeHotelFiles has stays of one to seven nights, and room for about half of them.
func writeHotelFiles(t testrig.TB, rows int) planFiles {
	dir := t.TempDir()
	paths := planFiles{resources: filepath.Join(dir, "resources.csv"), forecast: filepath.Join(dir, "forecast.jsonl")}
	sheet := []byte("id,capacity\n")
	for r := range hotelClasses * hotelNights {
		sheet = fmt.Appendf(sheet, "r%d,%d\n", r, 2*rows/(hotelClasses*hotelNights))
	}
	testrig.Check(t, os.WriteFile(paths.resources, sheet, 0o600))

	file, err := os.Create(paths.forecast)
	testrig.Check(t, err)
	// A bufio.Writer keeps its first error for Flush.
	forecast := bufio.NewWriter(file)
	random := rand.New(rand.NewPCG(1, 2))
	for range rows {
		at := random.Float64()
		s := drawStay(random, at, 1+random.IntN(7))
		m := message.Arrival{Value: message.Term{Nanos: s.value, Given: true}}
		for entry, rooms := range s.options {
			bundle := message.Bundle{Entry: entry}
			for _, r := range rooms {
				bundle.Parts = append(bundle.Parts, message.Part{Resource: strconv.AppendInt([]byte("r"), int64(r), 10)})
			}
			m.Bundles = append(m.Bundles, bundle)
		}
		_, _ = fmt.Fprintf(forecast, "{\"count\":1,\"at\":%g%s}\n", at, m.AppendBody(nil))
	}
	testrig.Check(t, forecast.Flush())
	testrig.Check(t, file.Close())
	return paths
}
