package engine

import (
	"bytes"
	"encoding/binary"
	"math"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/cespare/xxhash/v2"
	"pgregory.net/rapid"
)

func TestPlansRoundTrip(t *testing.T) {
	eachPolicy(t, func(t *testing.T, policy Policy) {
		rapid.Check(t, func(t *rapid.T) {
			c, seed := drawSmallCase(t), rapid.Uint64().Draw(t, "seed")
			p := c.plan(t, policy, seed)
			id, again := p.ID(), reopened(t, p)
			if !bytes.Equal(again.encode(), p.encode()) || again.ID() != id || again.Seed() != seed || again.Policy() != policy {
				t.Fatalf("plan %s came back as %s", id, again.ID())
			}
			if c.plan(t, policy, seed).ID() != id || c.plan(t, policy, seed+1).ID() == id {
				t.Fatal("the id does not follow the content")
			}
		})
	})
}

func TestPlansKeepTheirModeOfTerms(t *testing.T) {
	catalog, forecast := storedCase.inputs(t)
	if catalog.TermsMode() != TermsUnused {
		t.Errorf("a new catalog has mode %d", catalog.TermsMode())
	}
	for _, mode := range []TermsMode{TermsUsed, TermsUnused, TermsIgnored} {
		p, err := NewPlan(catalog.WithTermsMode(mode), forecast, PlanConfig{})
		if err != nil {
			t.Fatal(err)
		}
		if got := reopened(t, p).Catalog(); got.TermsMode() != mode || got.Terms(0) != DefaultTerms() {
			t.Errorf("mode %d came back as %d, with the terms %+v", mode, got.TermsMode(), got.Terms(0))
		}
	}
}

func TestDamagedPlansAreRefused(t *testing.T) {
	c := seededCase(1, 5, 6, 9)
	eachPolicy(t, func(t *testing.T, policy Policy) {
		data, err := c.plan(t, policy, 1).MarshalBinary()
		if err != nil {
			t.Fatal(err)
		}
		for i := range data {
			if _, err := UnmarshalPlan(data[:i]); err == nil {
				t.Errorf("the first %d bytes pass for a plan", i)
			}
			for _, flip := range []byte{1, 4, 0x7f, 0x80} {
				damaged := slices.Clone(data)
				damaged[i] ^= flip
				if _, err := UnmarshalPlan(damaged); err == nil {
					t.Errorf("damage to byte %d passes", i)
				}
				// With the checksum mended it may be another plan, but never a panic.
				body := damaged[:len(damaged)-checksumSize]
				if p, err := UnmarshalPlan(binary.LittleEndian.AppendUint64(body, xxhash.Sum64(body))); err == nil {
					NewMarket(p)
				}
			}
		}
		data[len(planMagic)] = newestFormat + 1
		if _, err := UnmarshalPlan(data); err == nil || !strings.Contains(err.Error(), "newer") {
			t.Errorf("error %v for a newer format", err)
		}
	})
}

// Workers of a new version must carry on with what an old one stored, so the
// files in testdata are never written again. Each of these plans is of storedCase
// with seed 1, and its state is the changes made by the first half of the forecast.
func TestStoredPlansWithoutTermsKeepOpening(t *testing.T) {
	arrivals := storedCase.forecastArrivals()
	eachPolicy(t, func(t *testing.T, policy Policy) {
		name := "format1/" + string(policy)
		if policy == Yield {
			name = "format2/yield-plain"
		}
		read := func(kind string) []byte {
			data, err := os.ReadFile("testdata/" + name + kind)
			if err != nil {
				t.Fatal(err)
			}
			return data
		}
		p, err := UnmarshalPlan(read(".plan"))
		if err != nil {
			t.Fatal(err)
		}
		if again := reopened(t, p); again.ID() != p.ID() || again.Catalog().TermsMode() != TermsUnstated {
			t.Errorf("plan %s is stored again as %s, in mode %d", p.ID(), again.ID(), again.Catalog().TermsMode())
		}
		m := NewMarket(p)
		mustApply(t, m, read(".state"))
		for _, set := range arrivals[len(arrivals)/2:] {
			decideSet(m, set...)
		}
		var used float64
		for r := range int32(p.Catalog().Len()) {
			used += m.Used(r).Float64()
		}
		decided, surprises := m.Counts()
		if p.Policy() != policy || p.Matched() != 15 || math.Abs(used-15) > 1e-3 || int(decided) != len(arrivals) || surprises != 0 {
			t.Errorf("%s plan for %d used %g on %d arrivals and %d surprises", p.Policy(), p.Matched(), used, decided, surprises)
		}
	})
}

var storedCase = smallCase{[]int64{3, 4, 9, 0, 2}, [][]int32{{0}, {1, 2}, {0, 3}, {2, 4}}, []float64{4, 7, 2, 5}}
