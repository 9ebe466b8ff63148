package engine

import (
	"bytes"
	"reflect"
	"testing"

	"pgregory.net/rapid"
)

func mustApply(t rapid.TB, m *Market, changes ...[]byte) {
	t.Helper()
	for _, change := range changes {
		if err := m.Apply(change); err != nil {
			t.Fatal(err)
		}
	}
}

func reopened(t rapid.TB, p *Plan) *Plan {
	t.Helper()
	data, err := p.MarshalBinary()
	if err != nil {
		t.Fatal(err)
	}
	p, err = UnmarshalPlan(data)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func TestWorkersEqualOneSerialRun(t *testing.T) {
	eachPolicy(t, func(t *testing.T, policy Policy) {
		rapid.Check(t, func(t *rapid.T) {
			c := drawSmallCase(t)
			p := c.plan(t, policy, rapid.Uint64().Draw(t, "seed"))
			serial, stored := NewMarket(p), reopened(t, p)
			workers := []*Market{NewMarket(p), NewMarket(stored), NewMarket(stored)}
			applied := make([]int, len(workers))
			var journal [][]byte
			for range 20 {
				w := rapid.IntRange(0, len(workers)-1).Draw(t, "worker")
				m := workers[w]
				// A commit that lost: decided on stale state, then undone.
				m.Begin()
				for range rapid.IntRange(0, 3).Draw(t, "lost steps") {
					drawStep(t, c)(m)
				}
				m.Rollback()
				again := rapid.IntRange(0, applied[w]).Draw(t, "applied again")
				mustApply(t, m, journal[applied[w]-again:]...)

				m.Begin()
				for range rapid.IntRange(0, 6).Draw(t, "steps") {
					step := drawStep(t, c)
					if got, want := step(m), step(serial); !reflect.DeepEqual(got, want) {
						t.Fatalf("a worker decided %+v, the serial run %+v", got, want)
					}
				}
				journal = append(journal, m.AppendChanges(nil))
				applied[w] = len(journal)
				m.Commit()
			}
		})
	})
}

func TestLoadingFromPagesOfDifferentAges(t *testing.T) {
	c, strangers := seededCase(1, 300, 900, 6), seededCase(2, 300, 2000, 1)
	eachPolicy(t, func(t *testing.T, policy Policy) {
		p := c.plan(t, policy, 1)
		m := NewMarket(p)
		var journal [][]byte
		commit := func() {
			m.Begin()
			for i := 20 * len(journal); i < 20*(len(journal)+1); i++ {
				decideSet(m, c.sets[i%len(c.sets)]...)
				decideSet(m, strangers.sets[i%len(strangers.sets)]...)
			}
			journal = append(journal, m.AppendChanges(nil))
			m.Commit()
		}
		const oldest = 10
		for range oldest {
			commit()
		}
		loaded := NewMarket(reopened(t, p))
		for page := range m.Pages() {
			mustApply(t, loaded, m.AppendPage(nil, page))
			if page < 20 {
				commit()
			}
		}
		mustApply(t, loaded, journal[oldest:]...)
		for page := range max(m.Pages(), loaded.Pages()) {
			if !bytes.Equal(loaded.AppendPage(nil, page), m.AppendPage(nil, page)) {
				t.Fatalf("page %d differs", page)
			}
		}
		for _, set := range append(strangers.sets, c.sets...) {
			if got, want := decideSet(loaded, set...), decideSet(m, set...); !reflect.DeepEqual(got, want) {
				t.Fatalf("the loaded market decided %+v, want %+v", got, want)
			}
		}
	})
}

func TestDamagedChangesAlterNothing(t *testing.T) {
	p := smallCase{capacity: []int64{5}}.plan(t, Structured, 1)
	source, m := NewMarket(p), NewMarket(p)
	source.Begin()
	source.SetCapacity(0, Amount{Units: 9})
	// A step that is cut short, a cell without a value, and steps to before the first cell and far past the last.
	for _, tail := range [][]byte{{0x80}, {2}, {0x7f, 0}, {0xfe, 0xff, 0xff, 0xff, 0x7f, 2}} {
		if err := m.Apply(append(source.AppendChanges(nil), tail...)); err == nil || m.Capacity(0).Units != 5 {
			t.Errorf("tail %x: error %v, capacity %d", tail, err, m.Capacity(0).Units)
		}
	}
}
